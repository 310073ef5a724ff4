//! Sweeps through a real PostgreSQL.

use fano_proto::v1 as pb;
use rustix::process::Signal;
use tonic_types::StatusExt;

use crate::support::postgres::Postgres;
use crate::support::*;
use crate::sweeps::{create, rows, state, undisturbed, wait_until_done};

fn count(worker: &Process, event: &str) -> usize {
    worker.log().matches(event).count()
}

fn runs(lab: &Lab) -> Vec<pb::Run> {
    let code = lab.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.pop().and_then(|entry| entry.code);
    code.map_or(Vec::new(), |code| lab.json::<pb::GetCodeResponse>(&["catalog", "show", &code.id]).runs)
}

fn is_mid_job(worker: &Process) -> bool {
    let log = worker.log();
    log.matches("job started").count() > log.matches("job done").count() + log.matches("job withdrawn").count()
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn one_search_is_split_and_goes_on_when_a_worker_is_killed() {
    let postgres = Postgres::start();
    let lab = Lab::new();
    let server = lab.serve(&["--queue", &postgres.url]);
    let [doomed, _survivor] = ["doomed", "survivor"].map(|name| postgres.worker(&lab, &server, name));
    create(&lab, &["transpose(steiner(3, 99))"]);
    eventually("a round on both workers", || {
        runs(&lab).into_iter().find(|run| run.worker.contains("doomed") && run.worker.contains("survivor"))
    });
    eventually("a job to be under way", || is_mid_job(&doomed).then_some(()));
    drop(doomed);
    let before = runs(&lab).len();
    eventually("another round", || runs(&lab).into_iter().skip(before).find(|run| !run.worker.contains("doomed")));
}

/// How many rounds this takes depends on the machine, and the result must not.
#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn a_search_that_workers_share_and_one_of_them_drops_has_the_same_result() {
    let postgres = Postgres::start();
    let (lab, specs) = (Lab::new(), ["transpose(steiner(3, 37))"]);
    let server = lab.serve(&["--queue", &postgres.url]);
    let [doomed, _survivor] = ["doomed", "survivor"].map(|name| postgres.worker(&lab, &server, name));
    let id = create(&lab, &specs);
    eventually("a part of the split search", || {
        (count(&doomed, "job started") > 1 && is_mid_job(&doomed) || state(&lab, &id).exact == 1).then_some(())
    });
    drop(doomed);
    assert_eq!(wait_until_done(&lab, &id).exact, 1);
    assert_eq!(rows(&lab, &id), undisturbed(&specs));
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn a_sweep_outlasts_restarts_and_a_job_done_twice() {
    let postgres = Postgres::start();
    let (lab, specs) = (Lab::new(), ["expand(net(2..5, 2..5), 1..20)", "--budget", "1h"]);
    let server = lab.serve(&["--queue", &postgres.url]);
    let [stalled, other] = ["stalled", "other"].map(|name| postgres.worker(&lab, &server, name));
    let id = create(&lab, &specs);
    let advance = || {
        let before = state(&lab, &id).exact;
        eventually("progress", || {
            Some(state(&lab, &id)).filter(|sweep| sweep.exact > before || sweep.state() == pb::SweepState::Done)
        })
    };
    advance();
    postgres.control("restart");
    advance();
    let address = server.address().to_owned();
    drop(server);
    let server = lab.serve_at(&address, &["--queue", &postgres.url]);
    wait_until_done(&lab, &id);
    assert_eq!(rows(&lab, &id), undisturbed(&specs));

    // A frozen worker loses its job to the other, and reports it too once it thaws.
    other.signal(Signal::STOP);
    let before = count(&stalled, "job started");
    let long = create(&lab, &["transpose(steiner(3, [97, 99]))", "--budget", "4s"]);
    eventually("a job to start", || (count(&stalled, "job started") > before).then_some(()));
    other.signal(Signal::CONT);
    stalled.signal(Signal::STOP);
    assert_eq!(wait_until_done(&lab, &long).open, 2);
    stalled.signal(Signal::CONT);
    lab.text(&["catalog", "verify", "--server", &server.url]);
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn cancelling_reaches_the_worker() {
    let postgres = Postgres::start();
    let lab = Lab::new();
    let server = lab.serve(&["--queue", &postgres.url]);
    let worker = postgres.worker(&lab, &server, "only");
    let id = create(&lab, &["transpose(steiner(3, 99))", "--budget", "1h"]);
    // The cancellation may fall between two rounds, and is then tried again.
    while count(&worker, "job withdrawn") == 0 {
        lab.text(&["sweep", "resume", &id, "--detach", "--server", &server.url]);
        eventually("the long job", || (count(&worker, "job started") >= 2 && is_mid_job(&worker)).then_some(()));
        lab.text(&["sweep", "cancel", &id]);
        eventually("the worker to stop", || (!is_mid_job(&worker)).then_some(()));
    }
    assert!(runs(&lab).iter().all(|run| run.worker.starts_with("only")));
}

/// The test plays a worker, and reads the job's id from the queue.
#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
async fn a_false_witness_from_a_worker_is_not_stored_and_a_second_report_is_harmless() {
    let postgres = Postgres::start();
    let lab = Lab::new();
    let server = lab.serve(&["--queue", &postgres.url]);
    let id = create(&lab, &["projective-plane(3)"]);
    let database = sqlx::PgPool::connect(&postgres.url).await.unwrap();
    let next_job = || sqlx::query_scalar::<_, Vec<u8>>("SELECT job FROM apalis.jobs").fetch_optional(&database);
    let job = eventually("a job", || {
        tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(next_job())).unwrap()
    });
    let (job_id, mut client): (String, _) =
        (serde_json::from_slice(&job).unwrap(), pb::worker_service_client::WorkerServiceClient::new(server.channel()));
    let fetched = client
        .fetch_job(pb::FetchJobRequest {
            job_id: job_id.clone(),
            release: env!("CARGO_PKG_VERSION").into(),
            ..Default::default()
        })
        .await;
    let task: serde_json::Value =
        serde_json::from_slice(&fetched.unwrap().into_inner().message().await.unwrap().unwrap().task).unwrap();
    let mut findings = task["work"]["Analyse"]["findings"].clone();
    findings["progress"]["profile"]["upper"][2] = 5.into();
    let outcome =
        serde_json::json!({"cost": task["budget"], "result": {"Analysed": findings}}).to_string().into_bytes();
    for _ in 0..2 {
        client
            .report_job(pb::ReportJobRequest {
                job_id: job_id.clone(),
                worker: "faulty".into(),
                outcome: outcome.clone(),
            })
            .await
            .unwrap();
    }
    assert_eq!(wait_until_done(&lab, &id).failed, 1);
    assert!(
        lab.text(&["sweep", "results", &id]).contains("the witness for M(2) holds 7 symbols, not 5")
            && runs(&lab).is_empty()
    );
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn the_service_starts_without_its_queue_and_heals_when_rows_or_the_whole_database_vanish() {
    let postgres = Postgres::start();
    let lab = Lab::new();
    postgres.control("stop");
    let server = lab.serve(&["--queue", &postgres.url]);
    assert!(lab.analyze(&["grid(3)", "--server", &server.url]).exact);
    let id = create(&lab, &["complete(3..9)"]);
    let listed: pb::ListSweepsResponse = lab.json(&["sweep", "list", "--server", &server.url]);
    assert!(listed.sweeps[0].obstacle.contains("the queue cannot be reached"));

    let rows = || postgres.count("SELECT count(*) FROM apalis.jobs");
    postgres.control("start");
    eventually("queued jobs", || rows().filter(|&count| count > 0));
    assert!(postgres.count("WITH gone AS (DELETE FROM apalis.jobs RETURNING 1) SELECT count(*) FROM gone") > Some(0));
    let _worker = postgres.worker(&lab, &server, "only");
    assert_eq!(wait_until_done(&lab, &id).exact, 7);

    postgres.start_afresh();
    assert_eq!(wait_until_done(&lab, &create(&lab, &["grid(4..8)"])).exact, 5);
    eventually("finished jobs to be cleared", || rows().filter(|&count| count == 0));
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn small_points_have_the_same_results_and_many_threads_share_a_few_connections() {
    let postgres = Postgres::start();
    let (lab, specs) = (Lab::new(), ["expand(complete(3..6), 1..50)"]);
    let server = lab.serve(&["--queue", &postgres.url]);
    let single = postgres.worker(&lab, &server, "single");
    let id = create(&lab, &specs);
    wait_until_done(&lab, &id);
    assert_eq!(rows(&lab, &id), undisturbed(&specs));
    drop(single);

    let wide = postgres.worker_with(&lab, &server, &["--threads", "128"]);
    create(&lab, &["transpose(steiner(3, [97, 99, 103]))", "--budget", "1h"]);
    eventually("jobs side by side", || (count(&wide, "job started") >= count(&wide, "job done") + 3).then_some(()));
    let connections = "SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend'";
    assert!(postgres.count(connections).unwrap() <= 5);
    assert_eq!(postgres.count("SELECT count(*) FROM apalis.jobs WHERE run_at > '2002-01-01'"), Some(0));
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn a_revoked_worker_says_so_and_exits_and_its_job_goes_to_another() {
    let postgres = Postgres::start();
    let lab = Lab::new();
    let secrets = ["busy", "idle", "kept"].map(|name| lab.text(&["token", "create", name, "--role", "worker"]));
    let server = lab.serve(&["--queue", &postgres.url]);
    let start = |at: usize| postgres.worker_with(&lab, &server, &["--threads", "1", "--token", secrets[at].trim()]);
    let dismiss = |name: &str, mut worker: Process| {
        lab.text(&["token", "revoke", name]);
        assert_eq!(eventually("the worker to end", || worker.child.try_wait().unwrap()).code(), Some(1));
        eventually("its last words", || worker.log().contains("revoked").then_some(()));
    };
    dismiss("idle", start(1));
    let busy = start(0);
    let id = create(&lab, &["transpose(steiner(3, 99))", "--budget", "4s"]);
    eventually("the long job", || (count(&busy, "job started") >= 1).then_some(()));
    dismiss("busy", busy);
    let _kept = start(2);
    assert_eq!(wait_until_done(&lab, &id).open, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_of_another_release_or_job_format_is_refused() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let own = env!("CARGO_PKG_VERSION");
    for (release, job_format, reason) in
        [("0.1.0", 0, "OTHER_RELEASE"), (own, 99, "OTHER_RELEASE"), (own, 1, "NO_QUEUE")]
    {
        let mut client = pb::worker_service_client::WorkerServiceClient::new(server.channel());
        let request = pb::FetchJobRequest { release: release.into(), job_format, ..Default::default() };
        assert_eq!(client.fetch_job(request).await.unwrap_err().get_details_error_info().unwrap().reason, reason);
    }
}

fn obstacle(lab: &Lab, server: &Server) -> String {
    lab.json::<pb::ListSweepsResponse>(&["sweep", "list", "--server", &server.url]).sweeps.remove(0).obstacle
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn a_set_up_that_fails_on_a_read_only_database_keeps_no_lock() {
    let postgres = Postgres::start();
    let set_read_only = |value: &str| {
        postgres.count(&format!("ALTER SYSTEM SET default_transaction_read_only = {value}"));
        postgres.count("SELECT pg_reload_conf()");
    };
    set_read_only("on");
    eventually("the setting", || postgres.count("SELECT 1 WHERE current_setting('transaction_read_only') = 'on'"));
    let lab = Lab::new();
    let server = lab.serve(&["--queue", &postgres.url]);
    let id = create(&lab, &["grid(2)"]);
    eventually("the failure", || obstacle(&lab, &server).contains("read-only").then_some(()));
    eventually("no lock", || {
        postgres.count("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'").filter(|&locks| locks == 0)
    });
    set_read_only("off");
    let _worker = postgres.worker(&lab, &server, "only");
    assert_eq!(wait_until_done(&lab, &id).exact, 1);
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn a_role_that_does_not_own_the_queues_database_is_told_so() {
    let postgres = Postgres::start();
    postgres.count("CREATE ROLE guest LOGIN");
    let lab = Lab::new();
    let server = lab.serve(&["--queue", &postgres.url.replace("postgres@", "guest@")]);
    create(&lab, &["grid(2)"]);
    eventually("the advice", || obstacle(&lab, &server).contains("must own its database").then_some(()));
    postgres.count("ALTER DATABASE postgres OWNER TO guest");
    eventually("the queue", || obstacle(&lab, &server).is_empty().then_some(()));
}
