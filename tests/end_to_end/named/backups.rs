use fano_client::{Endpoint, Error, Settings, Watcher};

use super::*;

#[test]
fn the_sample_of_this_schema_opens_whole_and_goes_on() {
    let lab = Lab::new();
    lab.write("catalog.sqlite", std::fs::read(data("catalog-v5.sqlite")).unwrap());
    assert!(lab.text(&words("catalog verify")).contains("0 problem(s)"));
    let placement = show(&lab);
    assert_eq!((placement.chunks, placement.max_copysets, placement.max_in_flight), (16, 12, 3));
    let phases: std::collections::BTreeSet<_> = placement.tasks.iter().map(|task| task.phase()).collect();
    assert_eq!(phases.len(), 3);
    assert_eq!(holders(&lab, "p@1").len(), 8);
    assert!(lab.text(&words("token list")).contains("report p logs-*"));
    let repeated = apply(&lab, "--down n4 --failed n0 --request-id sample");
    assert_eq!((repeated.placement.unwrap().version, &*repeated.notices[0].code), (3, "NODE_DOWN"));
    apply(&lab, "--up n4");
    assert_eq!(finish(&lab).progress.unwrap().settled, 16);
}

#[test]
fn a_damaged_version_is_an_error_and_is_found_by_verify() {
    let lab = Lab::new();
    let mut catalog = std::fs::read(data("catalog-v5.sqlite")).unwrap();
    let places: Vec<usize> = (0..catalog.len()).filter(|&at| catalog[at..].starts_with(b"\"holders\":[")).collect();
    places.into_iter().for_each(|at| catalog[at + 11] = b'9');
    lab.write("catalog.sqlite", catalog);
    lab.fails(&words("placement show p"), 1, "is damaged");
    assert!(
        String::from_utf8(lab.output(&words("catalog verify")).stdout)
            .unwrap()
            .contains("of the placement \"p\" is damaged")
    );
}

#[test]
fn a_backup_that_is_put_in_place_by_any_means_gives_no_version_again() {
    for is_copied in [false, true] {
        let lab = lab();
        apply(&lab, "--remove n0");
        lab.text(&words("catalog backup backup.sqlite"));
        let in_backup = chunks(&lab, "p");
        let last = finish(&lab);
        let other: pb::ApplyPlacementResponse = lab.json(&words("placement apply later --layout grid(3)"));
        match is_copied {
            true => _ = std::fs::copy(lab.path("backup.sqlite"), lab.path("catalog.sqlite")).unwrap(),
            false => _ = lab.text(&words("catalog restore backup.sqlite")),
        }
        let task = in_backup.iter().find(|chunk| chunk.phase() == pb::Phase::Copying).unwrap();
        lab.fails(
            &words(&format!("placement report p --copied {}@{}", task.name, task.version)),
            1,
            "comes from a backup",
        );
        let restored = show(&lab);
        assert!(restored.version > last.version);
        assert_ne!(restored.uid, last.uid);
        assert_eq!((blockers(&restored)[0].0, restored.tasks.len()), ("RESTORED", 0));
        assert_eq!(chunks(&lab, "p"), in_backup);
        assert_eq!(locate(&lab, "placement:p").notices[0].code, "RESTORED");
        assert_eq!(lab.text(&words("placement history p")).matches("restored").count(), 1);

        refuses(&lab, "--failed n1,n2 --accept-loss", 1, "comes from a backup");
        assert_eq!(apply(&lab, "--trust-backup").summary, "trusted the backup");
        assert!(chunks(&lab, "p").iter().all(|chunk| chunk.version > last.version));
        assert_eq!(finish(&lab).members, 11);
        let again: pb::ApplyPlacementResponse = lab.json(&words("placement apply later --layout grid(3)"));
        assert!(again.placement.unwrap().version > other.placement.unwrap().version);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_keeps_its_later_map_after_a_restore_and_that_tells_the_service_where_the_data_is() {
    let lab = lab();
    lab.text(&words("catalog backup backup.sqlite"));
    list_nodes(&lab, 14);
    apply(&lab, "--cluster nodes.csv --split 2 --max-in-flight 100");
    let (last, truth) = (finish(&lab), holders(&lab, "p"));
    let start_on = async |server: &Server, file: &str| {
        let mut settings = Settings::new(Endpoint::from_shared(server.url.clone()).unwrap(), "p");
        settings.saved_map = Some(lab.path(file));
        Watcher::start(settings).await.unwrap()
    };
    start_on(&lab.serve(&[]), "p.map").await;
    lab.text(&words("catalog restore backup.sqlite"));

    let server = lab.serve(&[]);
    let watcher = start_on(&server, "p.map").await;
    eventually("the client to notice", || matches!(watcher.problem()?, Error::ServiceIsBehind).then_some(()));
    assert_eq!(watcher.map().version(), last.version);
    start_on(&server, "fresh.map").await.save().await.unwrap();
    assert!(!lab.path("fresh.map").exists());
    let told = apply(&lab, "--layout p.map --at-once").placement.unwrap();
    assert_eq!((blockers(&told), holders(&lab, "p")), (vec![], truth));
    watcher.wait_for(told.version).await;
    assert_eq!(watcher.map().uid(), told.uid);
    assert!(watcher.map().chunks().iter().all(|chunk| chunk.stamp().version == told.version));
}

#[test]
fn a_saved_map_of_another_placement_or_from_before_a_move_does_not_say_where_the_data_is() {
    let lab = Lab::new();
    lab.write("p.map", std::fs::read(data("saved-map-v1.json")).unwrap());
    lab.text(&words("placement apply other --layout p.map"));
    lab.fails(&words("placement apply other --layout p.map --at-once"), 2, "is of the placement \"p\"");
    lab.write("catalog.sqlite", std::fs::read(data("catalog-v5.sqlite")).unwrap());
    apply(&lab, "--up n4");
    finish(&lab);
    refuses(&lab, "--layout p.map --at-once", 2, "chunks have moved on since");
}

#[tokio::test]
async fn the_sample_of_a_saved_map_routes_without_a_service_and_reads_as_a_placement() {
    let lab = Lab::new();
    lab.write("p.map", std::fs::read(data("saved-map-v1.json")).unwrap());
    let mut settings = Settings::new(Endpoint::from_static("http://127.0.0.1:1"), "p");
    settings.saved_map = Some(lab.path("p.map"));
    let watcher = Watcher::start(settings.clone()).await.unwrap();
    for (key, location) in locate(&lab, "p.map").locations.iter().enumerate() {
        let chunk = watcher.route(format!("key-{key}").as_bytes());
        assert_eq!(chunk.name(), location.chunk);
        assert!(chunk.read_set().iter().map(|node| &node.name).eq(&location.nodes));
    }
    settings.placement = "other".into();
    assert!(matches!(Watcher::start(settings).await, Err(Error::SavedMap { .. })));
}
