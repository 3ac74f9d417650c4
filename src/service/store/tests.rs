//! One suite for both stores. A lease of no length stands for one that has run out, so no test waits for a clock.

mod order;

use std::collections::HashSet;
use std::ops::Range;
use std::process::Command;
use std::time::Duration;

use adaptcheck_check::{Diagnostic, Progress};
use futures_util::future::{LocalBoxFuture, join_all};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;
use uuid::Uuid;

use super::*;
use crate::service::packed::Packed;
use crate::service::record::{Kind, Place, Record, State};
use order::*;

const HOUR: Duration = Duration::from_secs(3600);
const BUILD: &str = "1.0";

type Case = fn(Store, String) -> LocalBoxFuture<'static, Result<()>>;

macro_rules! cases {
    ($($case:ident),+ $(,)?) => { [$((stringify!($case), (|store, url| Box::pin(async move { $case(&store, &url).await })) as Case)),+] };
}

async fn suite(new_database: impl AsyncFn(&str) -> String) {
    let cases = cases![
        a_job_goes_through_the_queue,
        a_stale_worker_is_fenced_off,
        crashes_back_off_and_are_counted,
        each_task_is_claimed_once,
        cancel_and_delete_withdraw_the_task,
        owners_see_only_their_own,
        lists_are_paged,
        an_idempotency_key_makes_one_job,
        identical_work_is_reused,
        a_fresh_run_replaces_the_cached_answer,
        each_build_gets_its_own_answers,
        the_queue_of_an_owner_is_bounded,
        a_sweep_resumes_and_retries,
        slots_are_shared_by_time_used,
        more_sweeps_bring_an_owner_no_more_time,
        priority_and_waiting_callers_order_an_owners_jobs,
        a_cap_holds_against_racing_claims,
        pauses_and_drains_hold_claims_back,
        large_work_is_left_to_a_large_worker,
        only_a_lease_that_was_watched_runs_out,
        old_work_expires,
        tokens_are_found_until_revoked,
        notifications_reach_waiters,
        a_statement_that_waits_too_long_fails,
        a_silent_connection_is_replaced,
    ];
    for (name, case) in cases {
        println!("{name}");
        let url = new_database(name).await;
        // Several at once, as when a cluster starts.
        let mut stores: Vec<_> =
            join_all((0..3).map(|_| Store::open(&url, 4, HOUR))).await.into_iter().map(Result::unwrap).collect();
        case(stores[0].clone(), url).await.unwrap();
        join_all(stores.drain(..).map(async |store| store.close().await)).await;
    }
}

#[tokio::test]
async fn sqlite() {
    let folder = TempDir::new().unwrap();
    suite(async |name| format!("sqlite:{}/50% #{name}", folder.path().display())).await;
}

#[tokio::test]
async fn postgres() {
    struct Cluster(TempDir);
    impl Cluster {
        fn control(&self, action: &str, argument: &str) -> std::process::Output {
            let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/postgres");
            Command::new(script).arg(action).arg(self.0.path()).arg(argument).output().unwrap()
        }
    }
    impl Drop for Cluster {
        fn drop(&mut self) {
            self.control("stop", "immediate");
        }
    }
    let cluster = Cluster(TempDir::new().unwrap());
    let started = cluster.control("start", "fsync=off");
    assert!(started.status.success(), "{}", String::from_utf8_lossy(&started.stderr));
    let url = str::from_utf8(&started.stdout).unwrap().trim();
    suite(async |name| {
        let mut admin = PgConnection::connect(url).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}"))).execute(&mut admin).await.unwrap();
        format!("{}{name}", url.strip_suffix("postgres").unwrap())
    })
    .await;
}

fn job(owner: &str) -> NewJob {
    NewJob {
        kind: Kind::Job,
        owner: owner.into(),
        name: "o'brien\"; --.prism".into(),
        fingerprint: "work".into(),
        idempotency_key: None,
        cache_key: "work under limits".into(),
        replaces_cached: false,
        build: BUILD.into(),
        input: Packed::text("input"),
        swept: vec![],
        points: 1,
        chunk_size: 1,
        listed: vec![],
        labels: Default::default(),
        model_key: None,
        reused: vec![],
        priority: 0,
        memory: 0,
        operation: None,
        search: None,
    }
}

fn of(owner: &str) -> Filter {
    Filter { owner: Some(owner.into()), ..Filter::default() }
}

fn sweep(owner: &str, points: u64, chunk_size: u64) -> NewJob {
    NewJob { kind: Kind::Sweep, cache_key: "sweep".into(), swept: vec!["N".into()], points, chunk_size, ..job(owner) }
}

fn worker(name: &str, lease: Duration) -> Profile {
    Profile { name: name.into(), build: BUILD.into(), slots: 1, threads: 1, memory: 1 << 30, lease }
}

fn answer(text: &str) -> std::result::Result<Answer, Diagnostic> {
    let witnesses = vec![(Place::Result(1), Packed::text(text))];
    Ok(Answer { report: Some(Packed::json(&text)), witnesses, files: Vec::new(), reusable: true })
}

fn batch(points: Range<u64>, failed: bool) -> Batch {
    Batch { results: Packed::text(&format!("{points:?}")), points, failed }
}

impl Store {
    async fn add(&self, new: &NewJob) -> Uuid {
        let Admission::Stored(id) = self.submit(new, 1000).await.unwrap() else { panic!("not stored") };
        id
    }

    async fn take(&self, lease: Duration) -> Claim {
        self.free_expired(Duration::ZERO).await.unwrap();
        let claim = self.claim(&worker("worker", lease)).await.unwrap().expect("a task");
        assert_eq!(self.start(&claim, true).await.unwrap(), Some(Packed::text("input")));
        claim
    }

    async fn record(&self, kind: Kind, id: Uuid) -> Record {
        self.get("ann", kind, id).await.unwrap().unwrap()
    }
}

async fn a_job_goes_through_the_queue(store: &Store, _: &str) -> Result<()> {
    let id = store.add(&job("ann")).await;
    let queued = store.record(Kind::Job, id).await.job;
    assert_eq!((queued.state, queued.name, queued.started_at), (State::Queued, job("ann").name, None));
    assert_eq!(store.queue(Kind::Job).await.map(|queue| (queue.waiting, queue.running))?, (1, 0));

    let (claim, progress) = (store.take(HOUR).await, Progress { states: 7, ..Progress::default() });
    assert!(store.heartbeat(&claim, HOUR, Some(&progress)).await? && store.heartbeat(&claim, HOUR, None).await?);
    let running = store.record(Kind::Job, id).await.job;
    assert_eq!((running.state, running.attempts, running.progress), (State::Running, 1, Some(progress)));
    assert_eq!(store.queue(Kind::Job).await.map(|queue| (queue.waiting, queue.running))?, (0, 1));
    assert_eq!(store.claim(&worker("other", HOUR)).await?, None);

    assert!(store.complete(&claim, &answer("first"), BUILD).await?);
    assert!(!store.complete(&claim, &answer("second"), BUILD).await?);
    let done = store.record(Kind::Job, id).await.job;
    assert_eq!((done.state, done.report.unwrap().get()), (State::Succeeded, "\"first\""));
    assert!(done.finished_at.unwrap().0 >= done.created_at.0);
    assert_eq!(store.witness("ann", id, Place::Result(1)).await?, Some(Packed::text("first")));
    assert_eq!(store.witness("ann", id, Place::Warning(1)).await?, None);
    assert!(matches!(&store.outcomes().await?[..], [row] if row.outcome == "succeeded" && row.total == 1));
    assert!(store.is_drained().await?);
    Ok(())
}

async fn a_stale_worker_is_fenced_off(store: &Store, _: &str) -> Result<()> {
    let id = store.add(&job("ann")).await;
    let (stale, fresh) = (store.take(Duration::ZERO).await, store.take(HOUR).await);
    assert_eq!((fresh.failures, fresh.last_failure.as_deref()), (1, Some("its worker stopped responding")));
    assert!(!store.heartbeat(&stale, HOUR, None).await?);
    assert!(!store.complete(&stale, &answer("stale"), BUILD).await?);
    assert!(!store.release(&stale, &Release::Leaving).await?);
    assert_eq!(store.record(Kind::Job, id).await.job.state, State::Running);

    let error = Diagnostic::new("bad", "with \0 in it");
    assert!(store.complete(&fresh, &Err(error.clone()), BUILD).await?);
    let failed = store.record(Kind::Job, id).await.job;
    assert_eq!((failed.state, failed.attempts, failed.error), (State::Failed, 2, Some(error)));
    Ok(())
}

async fn crashes_back_off_and_are_counted(store: &Store, _: &str) -> Result<()> {
    let id = store.add(&job("ann")).await;
    let left = store.take(HOUR).await;
    assert!(store.release(&left, &Release::Leaving).await?);
    assert!(!store.heartbeat(&left, HOUR, None).await?);
    assert_eq!(store.record(Kind::Job, id).await.job.state, State::Queued);

    let claim = store.take(HOUR).await;
    assert_eq!(claim.failures, 0);
    assert!(store.release(&claim, &Release::Crashed { reason: "boom", back_off: Duration::ZERO }).await?);
    let claim = store.take(HOUR).await;
    assert_eq!((claim.failures, claim.last_failure.as_deref()), (1, Some("boom")));
    assert!(store.release(&claim, &Release::Crashed { reason: "boom", back_off: HOUR }).await?);
    assert_eq!((store.claim(&worker("worker", HOUR)).await?, store.is_drained().await?), (None, false));
    Ok(())
}

async fn each_task_is_claimed_once(store: &Store, url: &str) -> Result<()> {
    let (submitted, other) =
        (join_all((0..40).map(async |_| store.add(&job("ann")).await)).await, Store::open(url, 4, HOUR).await?);
    let anyone = worker("worker", HOUR);
    let claims = join_all([store, &other].repeat(25).into_iter().map(|store| store.claim(&anyone))).await;
    let claimed: Vec<_> = claims.into_iter().filter_map(Result::unwrap).map(|claim| claim.job).collect();
    assert_eq!((claimed.len(), HashSet::<Uuid>::from_iter(claimed)), (40, HashSet::from_iter(submitted)));
    other.close().await;
    Ok(())
}

async fn cancel_and_delete_withdraw_the_task(store: &Store, _: &str) -> Result<()> {
    let (id, claim) = (store.add(&job("ann")).await, store.take(HOUR).await);
    store.cancel("ann", Kind::Job, id).await?;
    assert!(!store.heartbeat(&claim, HOUR, None).await? && !store.complete(&claim, &answer("late"), BUILD).await?);
    assert!(!store.release(&claim, &Release::Leaving).await? && store.start(&claim, true).await?.is_none());
    assert_eq!(store.record(Kind::Job, id).await.job.state, State::Cancelled);

    let (id, claim) = (store.add(&job("ann")).await, store.take(HOUR).await);
    store.complete(&claim, &answer("in time"), BUILD).await?;
    store.cancel("ann", Kind::Job, id).await?;
    assert_eq!(store.record(Kind::Job, id).await.job.state, State::Succeeded);

    let (id, claim) = (store.add(&job("ann")).await, store.take(HOUR).await);
    assert!(store.delete("ann", Kind::Job, id).await? && !store.delete("ann", Kind::Job, id).await?);
    assert!(!store.complete(&claim, &answer("late"), BUILD).await? && store.is_drained().await?);
    Ok(())
}

async fn owners_see_only_their_own(store: &Store, _: &str) -> Result<()> {
    let (done, claim) = (store.add(&job("ann")).await, store.take(HOUR).await);
    store.complete(&claim, &answer("secret"), BUILD).await?;
    let id = store.add(&sweep("ann", 4, 2)).await;
    assert!(store.get("bob", Kind::Sweep, id).await?.is_none() && store.get("ann", Kind::Job, id).await?.is_none());
    assert!(store.input("bob", Kind::Sweep, id).await?.is_none() && !store.delete("bob", Kind::Sweep, id).await?);
    assert!(store.witness("bob", done, Place::Result(1)).await?.is_none() && store.reuse(&job("bob")).await?.is_none());
    assert!(store.list(Kind::Sweep, &of("bob"), 10).await?.is_empty());
    assert_eq!(store.retry("bob", id, None, 10).await?, Retry::NotFound);
    store.cancel("bob", Kind::Sweep, id).await?;
    assert_eq!(store.record(Kind::Sweep, id).await.job.state, State::Queued);
    Ok(())
}

async fn lists_are_paged(store: &Store, _: &str) -> Result<()> {
    let mut ids = Vec::new();
    for _ in 0..5 {
        ids.insert(0, store.add(&job("ann")).await);
    }
    store.cancel("ann", Kind::Job, ids[3]).await?;
    let page = async |state, before| {
        let records = store.list(Kind::Job, &Filter { state, before, ..of("ann") }, 3).await.unwrap();
        records.iter().map(|record| record.job.id).collect::<Vec<_>>()
    };
    assert_eq!([page(None, None).await, page(None, Some(ids[2])).await], [&ids[..3], &ids[3..]]);
    assert_eq!(page(Some(State::Cancelled), None).await, [ids[3]]);
    Ok(())
}

async fn an_idempotency_key_makes_one_job(store: &Store, _: &str) -> Result<()> {
    let keyed = NewJob { idempotency_key: Some("key".into()), ..job("ann") };
    let admissions: Vec<_> =
        join_all((0..8).map(|_| store.submit(&keyed, 1))).await.into_iter().map(Result::unwrap).collect();
    let [record] = &store.list(Kind::Job, &of("ann"), 10).await?[..] else { panic!("not one job") };
    assert_eq!(admissions.iter().filter(|&admission| *admission == Admission::Repeated(record.job.id)).count(), 7);
    assert_eq!(store.submit(&NewJob { fingerprint: "other".into(), ..keyed.clone() }, 10).await?, Admission::KeyTaken);
    store.add(&NewJob { owner: "bob".into(), ..keyed }).await;
    Ok(())
}

async fn identical_work_is_reused(store: &Store, _: &str) -> Result<()> {
    store.add(&job("ann")).await;
    store
        .complete(
            &store.take(HOUR).await,
            &answer("cut short").map(|answer| Answer { reusable: false, ..answer }),
            BUILD,
        )
        .await?;
    let original = store.add(&job("ann")).await;
    assert_eq!(store.reuse(&job("ann")).await?, None);
    store.complete(&store.take(HOUR).await, &answer("whole"), BUILD).await?;
    assert_eq!(store.reuse(&NewJob { build: "2.0".into(), ..job("ann") }).await?, None);
    assert_eq!(store.reuse(&NewJob { cache_key: "other limits".into(), ..job("ann") }).await?, None);

    let Some(Admission::Stored(id)) = store.reuse(&job("ann")).await? else { panic!("not reused") };
    store.delete("ann", Kind::Job, original).await?;
    let copy = store.record(Kind::Job, id).await.job;
    assert_eq!((copy.state, copy.cached, copy.report.unwrap().get()), (State::Succeeded, true, "\"whole\""));
    assert_eq!(store.witness("ann", id, Place::Result(1)).await?, Some(Packed::text("whole")));

    for (worker_build, reusable) in [("2.0", false), (BUILD, true)] {
        store.add(&sweep("ann", 2, 2)).await;
        store.checkpoint(&store.take(HOUR).await, &[batch(0..2, false)], Then::Finish, worker_build).await?;
        assert_eq!(store.reuse(&sweep("ann", 2, 2)).await?.is_some(), reusable);
    }
    let copy = store.list(Kind::Sweep, &of("ann"), 1).await?.remove(0);
    assert_eq!((copy.job.cached, store.batches(copy.job.id, 0, Wanted::All).await?), (true, vec![batch(0..2, false)]));
    Ok(())
}

/// The report that the cache gives for `new`.
async fn cached_report(store: &Store, new: &NewJob) -> Option<String> {
    let Admission::Stored(id) = store.reuse(new).await.unwrap()? else { panic!("not stored") };
    serde_json::from_str(store.record(Kind::Job, id).await.job.report.unwrap().get()).unwrap()
}

async fn a_fresh_run_replaces_the_cached_answer(store: &Store, _: &str) -> Result<()> {
    let old = store.add(&job("ann")).await;
    store.complete(&store.take(HOUR).await, &answer("old"), BUILD).await?;
    assert_eq!(cached_report(store, &job("ann")).await.unwrap(), "old");

    // This one is still running when the fresh run is asked for, and ends after it.
    store.add(&job("ann")).await;
    let slow = store.take(HOUR).await;
    let fresh = store.add(&NewJob { replaces_cached: true, ..job("ann") }).await;
    assert_eq!(cached_report(store, &job("ann")).await, None);
    store.complete(&store.take(HOUR).await, &answer("fresh"), BUILD).await?;
    store.complete(&slow, &answer("slow"), BUILD).await?;
    assert_eq!(cached_report(store, &job("ann")).await.unwrap(), "fresh");

    for id in [fresh, slow.job] {
        store.delete("ann", Kind::Job, id).await?;
    }
    assert_eq!(cached_report(store, &job("ann")).await, None);
    assert_eq!(store.record(Kind::Job, old).await.job.report.unwrap().get(), "\"old\"");
    Ok(())
}

async fn each_build_gets_its_own_answers(store: &Store, _: &str) -> Result<()> {
    let of_other_server = NewJob { build: "2.0".into(), ..job("ann") };
    store.add(&job("ann")).await;
    store.complete(&store.take(HOUR).await, &answer("second"), "2.0").await?;
    assert_eq!(cached_report(store, &job("ann")).await, None);
    store.add(&of_other_server).await;
    store.complete(&store.take(HOUR).await, &answer("first"), BUILD).await?;
    assert_eq!(cached_report(store, &job("ann")).await.unwrap(), "first");
    assert_eq!(cached_report(store, &of_other_server).await.unwrap(), "second");
    Ok(())
}

async fn the_queue_of_an_owner_is_bounded(store: &Store, _: &str) -> Result<()> {
    for new in [job("ann"), sweep("ann", 9, 1), job("bob")] {
        let admissions = join_all((0..8).map(|_| store.submit(&new, 2))).await;
        assert_eq!(admissions.into_iter().filter(|admission| matches!(admission, Ok(Admission::QueueFull))).count(), 6);
    }
    Ok(())
}

async fn a_sweep_resumes_and_retries(store: &Store, _: &str) -> Result<()> {
    let listed = ["a", "b", "c"].map(Packed::text).to_vec();
    let id = store.add(&NewJob { listed, ..sweep("ann", 10, 4) }).await;
    let counts = async || {
        let record = store.record(Kind::Sweep, id).await;
        (record.job.state, record.succeeded, record.failed)
    };
    let stale = store.take(Duration::ZERO).await;
    for _ in 0..2 {
        assert!(store.checkpoint(&stale, &[batch(0..1, false), batch(1..2, true)], Then::Continue, BUILD).await?);
    }
    assert_eq!(
        (counts().await, store.retry("ann", id, None, 10).await?),
        ((State::Running, 1, 1), Retry::StillRunning)
    );

    let first = store.take(HOUR).await;
    assert_eq!(store.chunk(&first).await?.unwrap().missing, [2, 3]);
    assert!(!store.checkpoint(&stale, &[batch(2..3, true)], Then::Continue, BUILD).await?);
    assert!(store.checkpoint(&first, &[batch(2..4, false)], Then::Finish, BUILD).await?);
    assert!(store.checkpoint(&store.take(HOUR).await, &[batch(4..8, false)], Then::Finish, BUILD).await?);
    let cancelled = store.take(HOUR).await;
    store.cancel("ann", Kind::Sweep, id).await?;
    assert_eq!(counts().await, (State::Cancelled, 7, 1));
    assert_eq!(store.batches(id, 3, Wanted::All).await?, [batch(2..4, false), batch(4..8, false)]);
    assert_eq!(store.batches(id, 0, Wanted::Failed).await?, [batch(1..2, true)]);

    assert_eq!(
        (store.retry("ann", id, None, 0).await?, store.retry("ann", id, None, 1).await?),
        (Retry::QueueFull, Retry::Done)
    );
    assert_eq!((counts().await, store.queue(Kind::Sweep).await?.waiting), ((State::Queued, 7, 0), 2));
    for (missing, list) in [(1..2, "a"), (8..10, "c")] {
        let claim = store.take(HOUR).await;
        let chunk = store.chunk(&claim).await?.unwrap();
        assert_eq!((chunk.missing, chunk.listed), (missing.clone().collect(), Some(Packed::text(list))));
        assert!(!store.checkpoint(&cancelled, &[batch(8..10, true)], Then::Finish, BUILD).await?);
        assert!(store.checkpoint(&claim, &[batch(missing, false)], Then::Finish, BUILD).await?);
    }
    assert_eq!((counts().await, store.is_drained().await?), ((State::Succeeded, 10, 0), true));
    Ok(())
}

async fn old_work_expires(store: &Store, _: &str) -> Result<()> {
    let (ended, waiting) = (store.add(&job("ann")).await, store.add(&job("ann")).await);
    store.complete(&store.take(HOUR).await, &answer("old"), BUILD).await?;
    assert_eq!((store.expire(HOUR).await?, store.expire(Duration::ZERO).await?), (0, 1));
    assert!(
        store.get("ann", Kind::Job, ended).await?.is_none() && store.get("ann", Kind::Job, waiting).await?.is_some()
    );
    assert!(sql!(store, "SELECT place FROM witnesses").fetch_optional(&store.reader).await?.is_none());
    Ok(())
}

async fn tokens_are_found_until_revoked(store: &Store, _: &str) -> Result<()> {
    assert!(!store.has_tokens().await?);
    let grant = Grant { owner: "ann".into(), is_admin: false };
    store.add_token("id", "hash", &grant, Some(HOUR)).await?;
    store.add_token("old", "expired", &grant, Some(Duration::ZERO)).await?;
    assert_eq!(store.token_grant("expired").await?, None);
    assert_eq!((store.token_grant("hash").await?, store.token_grant("id").await?), (Some(grant), None));
    assert!(store.revoke_token("id").await? && !store.revoke_token("other").await?);
    assert!(
        store.token_grant("hash").await?.is_none() && store.has_tokens().await? && store.tokens().await?[0].revoked
    );
    Ok(())
}

async fn notifications_reach_waiters(store: &Store, url: &str) -> Result<()> {
    // Only Postgres carries notifications to another process.
    let other = if store.dialect == Dialect::Postgres { Store::open(url, 1, HOUR).await? } else { store.clone() };
    let mut work = other.notifications.subscribe(Topic::Work);
    // Its listener may not be connected yet.
    let submit = async {
        for _ in 0..1000 {
            store.add(&job("ann")).await;
        }
    };
    tokio::select! {
        () = work.notified() => other.close().await,
        () = submit => panic!("no notification arrived"),
    }
    Ok(())
}

/// Repeats a call that a slow machine may keep from ending within a store's short patience.
async fn insist<T>(call: impl AsyncFn() -> Result<T>) -> Result<T> {
    for _ in 0..20 {
        match call().await {
            Err(error) if is_transient(&error) => {}
            outcome => return outcome,
        }
    }
    call().await
}

async fn a_statement_that_waits_too_long_fails(store: &Store, url: &str) -> Result<()> {
    let (id, hasty) = (store.add(&job("ann")).await, Store::open(url, 1, Duration::from_millis(300)).await?);
    let mut blocker = store.writer.begin().await?;
    store.lock_owned(&mut blocker, "ann", Kind::Job, id).await?;
    assert!(is_transient(&hasty.cancel("ann", Kind::Job, id).await.unwrap_err()));
    drop(blocker);
    insist(async || hasty.cancel("ann", Kind::Job, id).await).await?;
    assert_eq!(store.record(Kind::Job, id).await.job.state, State::Cancelled);
    hasty.close().await;
    Ok(())
}

async fn a_silent_connection_is_replaced(store: &Store, url: &str) -> Result<()> {
    struct Frozen(i32);
    impl Drop for Frozen {
        fn drop(&mut self) {
            // SAFETY: a signal to a backend of the test's own cluster.
            unsafe { libc::kill(self.0, libc::SIGCONT) };
        }
    }
    if store.dialect == Dialect::Sqlite {
        return Ok(());
    }
    let hasty = Store::open(url, 1, Duration::from_millis(300)).await?;
    // The only connection falls silent in a statement, and then on its way back to the pool.
    for in_statement in [true, false] {
        let (mut transaction, backend) = insist(async || {
            let mut transaction = hasty.writer.begin().await?;
            let row = sql!(hasty, "SELECT pg_backend_pid()::bigint AS pid").fetch_one(&mut transaction).await?;
            Ok((transaction, Frozen(count(&row, "pid")? as i32)))
        })
        .await?;
        // SAFETY: as above.
        assert_eq!(unsafe { libc::kill(backend.0, libc::SIGSTOP) }, 0);
        if in_statement {
            assert!(is_transient(&sql!(hasty, "SELECT 1").execute(&mut transaction).await.unwrap_err()));
        }
        drop(transaction);
        insist(async || hasty.ping().await).await?;
    }
    hasty.close().await;
    Ok(())
}
