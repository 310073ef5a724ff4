use fano_client::{Endpoint, Settings, Watcher};
use tonic::{Code, Request, Streaming};

use super::*;

type Updates = Streaming<pb::WatchPlacementResponse>;

fn watch_request(uid: &str, version: u64) -> pb::WatchPlacementRequest {
    pb::WatchPlacementRequest { name: "p".into(), uid: uid.into(), version }
}

/// Past any heartbeats.
async fn update_after(updates: &mut Updates, version: u64) -> pb::WatchPlacementResponse {
    loop {
        let update = updates.message().await.unwrap().unwrap();
        if update.version > version {
            return update;
        }
    }
}

#[tokio::test]
async fn a_watch_has_a_snapshot_then_only_what_changes_and_resumes_after_a_restart() {
    let lab = lab();
    let server = lab.serve(&[]);
    let mut updates = server.registry().watch_placement(watch_request("", 0)).await.unwrap().into_inner();
    let first = update_after(&mut updates, 0).await;
    assert_eq!((first.snapshot, first.nodes.len(), &first.chunks), (true, 12, &chunks(&lab, "p")));
    let heartbeat = updates.message().await.unwrap().unwrap();
    assert_eq!((heartbeat.snapshot, heartbeat.version, heartbeat.chunks.len()), (false, 1, 0));

    apply(&lab, &format!("--down n3 --server {}", server.url));
    let marked = update_after(&mut updates, 1).await;
    assert_eq!((marked.snapshot, marked.nodes.len(), marked.chunks.len()), (false, 1, 0));
    // Another process on the same catalog.
    apply(&lab, "--remove n0 --goal drain");
    assert_eq!(update_after(&mut updates, 2).await.chunks.len(), 4);

    drop(server);
    finish(&lab);
    let server = lab.serve(&[]);
    let resume =
        async |uid, version| server.registry().watch_placement(watch_request(uid, version)).await.unwrap().into_inner();
    let mut updates = resume(&first.uid, 1).await;
    let missed = update_after(&mut updates, 1).await;
    assert_eq!((missed.snapshot, missed.chunks.len(), missed.removed_nodes.join(" ")), (false, 16, "n0".into()));
    assert!(update_after(&mut resume("another", 1).await, 0).await.snapshot);
    assert!(update_after(&mut resume(&first.uid, 9999).await, 0).await.snapshot);

    lab.text(&words("placement delete p"));
    let end = loop {
        if let Err(end) = updates.message().await {
            break end;
        }
    };
    assert_eq!(end.code(), Code::NotFound);
}

#[tokio::test]
async fn a_large_snapshot_comes_in_parts_and_a_client_routes_as_the_service_does() {
    let lab = Lab::new();
    apply(&lab, "--layout grid(100)");
    let server = lab.serve(&[]);
    let mut updates = server.registry().watch_placement(watch_request("", 0)).await.unwrap().into_inner();
    assert!(update_after(&mut updates, 0).await.more);
    let watcher = Watcher::start(Settings::new(Endpoint::from_shared(server.url.clone()).unwrap(), "p")).await.unwrap();
    let (named, plain) = (locate(&lab, "placement:p"), locate(&lab, "grid(100)"));
    for (key, (named, plain)) in named.locations.iter().zip(&plain.locations).enumerate() {
        let key = format!("key-{key}");
        let chunk = watcher.route(key.as_bytes());
        assert_eq!((chunk.name(), &named.chunk, &named.nodes), (&*plain.chunk, &plain.chunk, &plain.nodes));
        assert!(chunk.read_set().iter().map(|node| &node.name).eq(&plain.nodes));
        assert!(chunk.stamp().covers(key.as_bytes()));
    }
}

#[test]
fn no_answer_about_a_name_comes_from_an_earlier_version() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    for (layout, nodes) in [("grid(2)", 4), ("grid(3)", 6)] {
        apply(&lab, &format!("--layout {layout} --at-once --server {}", server.url));
        assert_eq!(lab.analyze(&["placement:p", "--server", &server.url]).file_sizes.len(), nodes);
        let located: pb::LocateResponse = lab.json(&["locate", "placement:p", "key", "--server", &server.url]);
        assert_eq!(located.chunks as usize, nodes * nodes / 4);
    }
}

#[tokio::test]
async fn a_token_is_held_to_its_names_and_its_access_and_its_watches_are_no_calls_in_flight() {
    let lab = lab();
    lab.text(&words("placement apply secret --layout grid(3)"));
    let token = |flags: &str| lab.text(&words(&format!("token create {flags}"))).trim().to_owned();
    let reader = token("reader --role compute --placements p,logs-* --max-in-flight 1");
    let mover = token("mover --role read --placement-access report");
    let deploy = token("deploy --role read --placements logs-* --placement-access change");
    lab.fails(&words("token create boss --role admin --placements p"), 2, "an admin has all");
    let server = lab.serve(&[]);
    let mut watches = Vec::new();
    for _ in 0..3 {
        let mut request = Request::new(watch_request("", 0));
        request.metadata_mut().insert("authorization", format!("Bearer {reader}").parse().unwrap());
        watches.push(server.registry().watch_placement(request).await.unwrap().into_inner());
    }
    for (token, command, is_allowed) in [
        (&reader, "placement show p", true),
        (&reader, "audit placement:p --failures 3", true),
        (&reader, "placement show secret", false),
        (&reader, "placement show missing", false),
        (&reader, "placement history secret", false),
        (&reader, "placement watch secret", false),
        (&reader, "locate placement:secret key", false),
        (&reader, "analyze placement:secret", false),
        (&reader, "build placement:secret", false),
        (&reader, "placement report p --copied 1@1", false),
        (&reader, "placement apply p --down n1 --dry-run", false),
        (&mover, "placement report secret --copied 1@1", true),
        (&mover, "placement apply p --down n1", false),
        (&mover, "placement delete p", false),
        (&deploy, "placement apply logs-1 --layout grid(2)", true),
        (&deploy, "placement apply logs-2 --layout placement:secret", false),
        (&deploy, "placement delete p", false),
    ] {
        let output = lab.output(&words(&format!("{command} --server {} --token {token}", server.url)));
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.success(), errors.contains("error: the token")),
            (is_allowed, !is_allowed),
            "{command}: {errors}"
        );
    }
    let listed: pb::ListPlacementsResponse =
        lab.json(&["placement", "list", "--server", &server.url, "--token", &reader]);
    assert_eq!(Vec::from_iter(listed.placements.iter().map(|placement| &placement.name)), ["logs-1", "p"]);
    lab.text(&words("token revoke reader"));
    while let Ok(Some(_)) = watches[0].message().await {}
}

#[test]
fn the_published_vectors_are_what_fano_does() {
    let vectors: serde_json::Value =
        serde_json::from_slice(&std::fs::read(data("../../docs/key-vectors.json")).unwrap()).unwrap();
    let list = |key: &str| vectors[key].as_array().unwrap();
    let hex = |value: &serde_json::Value| u64::from_str_radix(value.as_str().unwrap(), 16).unwrap();
    for vector in list("keys") {
        let digits = vector["key_in_hex"].as_str().unwrap();
        let key: Vec<u8> =
            (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect();
        assert_eq!(fano_cluster::internal::key_hash(&key), hex(&vector["hash"]));
        for (chunks, position) in vector["position_among"].as_object().unwrap() {
            assert_eq!(*position, fano_cluster::internal::position_of(hex(&vector["hash"]), chunks.parse().unwrap()));
        }
    }
    for vector in list("ranges") {
        let [position, chunks] = ["position", "chunks"].map(|key| vector[key].as_u64().unwrap() as usize);
        assert_eq!(
            fano_cluster::internal::hashes_at(position, chunks),
            hex(&vector["first_hash"])..=hex(&vector["last_hash"])
        );
    }
    let lab = Lab::new();
    let names = list("names_in_order");
    let listed: Vec<_> = names.iter().rev().map(|name| serde_json::json!({"name": name, "holders": ["a"]})).collect();
    lab.write(
        "p.json",
        serde_json::json!({"format_version": 1, "nodes": [{"name": "a"}], "chunks": listed}).to_string(),
    );
    apply(&lab, "--layout p.json");
    assert!(
        chunks(&lab, "p").iter().map(|chunk| chunk.name.as_str()).eq(names.iter().map(|name| name.as_str().unwrap()))
    );
}
