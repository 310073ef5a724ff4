use super::*;

#[test]
fn a_node_that_is_down_keeps_its_chunks_and_holds_up_only_the_moves_that_need_it() {
    let lab = lab();
    assert_eq!(apply(&lab, "--down n1").moves, []);
    let drained = apply(&lab, "--remove n2");
    assert!(drained.moves.iter().all(|step| !step.to.contains(&"n1".into())));
    let receiver = drained.moves[0].to[0].clone();
    apply(&lab, &format!("--down {receiver}"));
    let stuck = finish(&lab);
    assert_eq!(blockers(&stuck), [("NODE_DOWN", stuck.progress.unwrap().blocked)]);
    assert!(stuck.blockers[0].nodes.contains(&receiver));
    assert!(lab.text(&words("placement show p")).contains("name them with --up once they are back"));
    apply(&lab, &format!("--up n1,{receiver}"));
    assert_eq!(finish(&lab).progress.unwrap().settled, 64);
}

#[test]
fn a_chunk_that_lacks_a_copy_or_cannot_answer_is_not_settled() {
    let lab = lab();
    let silent = apply(&lab, "--down r0,r1 --dry-run").placement.unwrap();
    let is_silent =
        |holders: &&Vec<String>| holders.iter().filter(|name| name[1..].parse::<u32>().unwrap() % 4 < 2).count() == 2;
    assert_eq!(blockers(&silent), [("NODE_DOWN", holders(&lab, "p").iter().filter(is_silent).count() as u32)]);
    apply(&lab, "--failed n1 --max-moves 1");
    assert_eq!(blockers(&finish(&lab)), [("UNREPAIRED", 15)]);
    apply(&lab, "--goal drain");
    assert_eq!(finish(&lab).progress.unwrap().settled, 64);
    refuses(&lab, "--failed n2 --up n2", 2, "both failed and up");
}

#[test]
fn a_repair_takes_the_place_of_a_growth_and_the_most_exposed_go_first() {
    let lab = lab();
    apply(&lab, "--replicas 4 --at-once");
    list_nodes(&lab, 16);
    apply(&lab, "--cluster nodes.csv");
    let failed =
        |chunk: &pb::ChunkRoute| chunk.holders.iter().filter(|node| ["n0", "n1"].contains(&node.as_str())).count();
    apply(&lab, "--failed n0,n1");
    let mut order = Vec::new();
    while let tasks = show(&lab).tasks
        && !tasks.is_empty()
    {
        let mut started: Vec<usize> =
            tasks.iter().filter(|task| task.phase() == pb::Phase::Copying).map(failed).collect();
        started.sort_by(|a, b| b.cmp(a));
        order.extend(started);
        do_tasks(&lab);
    }
    assert!(order.is_sorted_by(|a, b| a >= b), "{order:?}");
    assert_eq!((order[0], order[order.len() - 1]), (2, 0));

    assert_eq!(apply(&lab, "--cluster nodes.csv").placement.unwrap().members, 14);
    refuses(&lab, "--add n0", 2, "have failed");
    refuses(&lab, "--to-version 1", 2, "have failed");
    assert_eq!(apply(&lab, "--up n0 --add n0 --cluster nodes.csv").placement.unwrap().members, 15);
}

#[test]
fn nothing_that_may_lack_a_write_goes_on_without_accept_loss() {
    let lab = Lab::new();
    lab.write("layout.txt", "a: x y z\nb: x y\nc: x w\nd: y z w\ne: z w\n");
    apply(&lab, "--layout layout.txt");
    let answer = apply(&lab, "--failed a,b,c --add f,g");
    assert_eq!(blockers(answer.placement.as_ref().unwrap()), [("CHUNKS_LOST", 1), ("QUORUM_LOST", 1)]);
    assert_eq!(answer.notices.iter().filter(|notice| notice.remedy.is_some()).count(), 2);
    let stuck = finish(&lab);
    assert_eq!((stuck.progress.unwrap().settled, stuck.progress.unwrap().blocked), (2, 2));
    assert_eq!(holders(&lab, "p")[1..3], [["a", "b", "c"], ["a", "b", "d"]]);

    let back = apply(&lab, "--up b --dry-run").placement.unwrap();
    assert_eq!(blockers(&back), [("QUORUM_LOST", 1)]);
    assert_eq!(back.tasks[0].name, "y");

    assert_eq!(codes(&locate(&lab, "placement:p").notices), ["CHUNKS_LOST", "QUORUM_LOST"]);
    let accepted = apply(&lab, "--accept-loss");
    assert!(accepted.warnings.contains(&"1 chunk(s) (x) are made anew, empty".into()), "{:?}", accepted.warnings);
    let accepted = accepted.placement.unwrap();
    assert_eq!(blockers(&accepted), []);
    let salvage = accepted.tasks.iter().find(|task| task.name == "y").unwrap();
    assert_eq!((salvage.holders.join(" "), salvage.copy_to.len()), ("d".into(), 3));
    assert_eq!(finish(&lab).nodes.len(), 4);
    assert!(holders(&lab, "p").iter().all(|holders| holders.len() == 3));
}

#[test]
fn an_old_copy_is_kept_while_one_of_its_successors_has_failed() {
    let lab = Lab::new();
    lab.write("first.txt", "a: x\nb: x\nc: x\n");
    lab.write("second.txt", "d: x\ne: x\nf: x\n");
    apply(&lab, "--layout first.txt");
    apply(&lab, "--layout second.txt");
    for step in ["--fenced x@2", "--deleted x@2", "--copied x@1", "--copied x@3", "--copied y@2"] {
        assert!(lab.text(&words(&format!("placement report p {step}"))).contains("not taken"), "{step}");
    }
    let twice: pb::ReportProgressResponse = lab.json(&words("placement report p --copied x@2 --fenced x@2,x@3"));
    assert_eq!(twice.outcomes().filter(|&outcome| outcome == pb::ReportOutcome::Applied).count(), 1);
    do_tasks(&lab);
    assert_eq!(chunks(&lab, "p")[0].delete_from, ["a", "b", "c"]);
    apply(&lab, "--failed d,e --add g,h");
    assert_eq!(show(&lab).tasks, []);
    apply(&lab, "--accept-loss");
    let salvage = &show(&lab).tasks[0];
    assert_eq!((salvage.holders.join(" "), salvage.fence_quorum), ("f a b c".into(), 4));
}

#[tokio::test]
async fn a_repair_waits_for_no_analysis() {
    let lab = lab();
    let server = lab.serve(&["--searches", "1"]);
    let analyses = [1, 2, 3].map(|seed| {
        let mut client = server.codes();
        tokio::spawn(async move { client.analyze(request_for(&endless_layout(seed), 3_600_000)).await })
    });
    while server.metric("fano_queue_depth{lane=\"search\"}") < 2.0 {
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    let repaired = apply(&lab, &format!("--failed n5 --server {}", server.url));
    assert_eq!(repaired.placement.unwrap().progress.unwrap().copying, 4);
    assert!(analyses.iter().all(|analysis| !analysis.is_finished()));
}
