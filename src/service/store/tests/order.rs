//! The order of claims. Time is charged by hand, so no test depends on how long anything takes.

use super::*;

const SLICE: Duration = Duration::from_millis(500);

/// Plays a worker with one slot for some turns, and returns the job of each. A job ends, and a chunk is handed back.
async fn turns(store: &Store, turns: usize, takes: impl Fn(&Claim) -> Duration) -> Result<Vec<Uuid>> {
    let mut served = Vec::new();
    for _ in 0..turns {
        let claim = store.take(HOUR).await;
        assert!(store.charge(&worker("worker", HOUR), &[(claim.lane.clone(), takes(&claim))]).await?);
        assert!(match claim.kind {
            Kind::Job => store.complete(&claim, &answer("done"), BUILD).await?,
            Kind::Sweep | Kind::Search => store.release(&claim, &Release::Leaving).await?,
        });
        served.push(claim.job);
    }
    Ok(served)
}

fn times(served: &[Uuid], id: Uuid) -> usize {
    served.iter().filter(|&&job| job == id).count()
}

async fn next_job(store: &Store, worker: &Profile) -> Option<Uuid> {
    store.claim(worker).await.unwrap().map(|claim| claim.job)
}

pub async fn slots_are_shared_by_time_used(store: &Store, _: &str) -> Result<()> {
    // The small sweep belongs first to another owner, and then to the owner of the big one.
    let big = store.add(&sweep("ann", 1_000_000, 1000)).await;
    for owner in ["bob", "ann"] {
        turns(store, 3, |_| HOUR).await?;
        let running = store.take(HOUR).await;
        assert!(!store.must_make_way(&worker("worker", HOUR), &running).await?);
        let small = store.add(&sweep(owner, 100, 4)).await;
        assert!(store.must_make_way(&worker("worker", HOUR), &running).await?);
        store.release(&running, &Release::Leaving).await?;

        // A slice of the big sweep is worth 25 chunks of the small one, whatever the big one has used before.
        let served = turns(store, 53, |claim| if claim.job == big { SLICE } else { SLICE / 25 }).await?;
        assert_eq!((served[0], times(&served, big)), (small, 2));
        store.cancel(owner, Kind::Sweep, small).await?;
    }
    Ok(())
}

pub async fn more_sweeps_bring_an_owner_no_more_time(store: &Store, _: &str) -> Result<()> {
    let mut of_ann = Vec::new();
    for _ in 0..3 {
        of_ann.push(store.add(&sweep("ann", 32, 1)).await);
    }
    let of_bob = store.add(&sweep("bob", 32, 1)).await;
    let served = turns(store, 24, |_| SLICE).await?;
    assert_eq!(times(&served, of_bob), 12);
    assert_eq!(of_ann.iter().map(|&id| times(&served, id)).collect::<Vec<_>>(), [4, 4, 4]);
    let used: Vec<_> = store.owners().await?.into_iter().map(|owner| (owner.name, owner.used_millis)).collect();
    assert_eq!(used, [("ann".into(), 6000), ("bob".into(), 6000)]);

    // Slots that fall free together are split as well, before any of their time is charged.
    let at_once = join_all((0..8).map(async |_| store.take(HOUR).await.job)).await;
    assert!((2..=6).contains(&times(&at_once, of_bob)));
    Ok(())
}

pub async fn priority_and_waiting_callers_order_an_owners_jobs(store: &Store, _: &str) -> Result<()> {
    let mut batch = Vec::new();
    for _ in 0..150 {
        batch.push(store.add(&job("ann")).await);
    }
    let notebook = store.add(&job("ann")).await;
    store.hurry(notebook).await?;
    assert_eq!(turns(store, 2, |_| SLICE).await?, [notebook, batch[0]]);

    let urgent = store.add(&NewJob { priority: 1, ..job("ann") }).await;
    let background = store.add(&NewJob { priority: -1, ..sweep("ann", 2, 1) }).await;
    store.hurry(batch[9]).await?;
    assert!(store.set_priority("ann", Kind::Job, batch[7], 2).await?);
    assert!(!store.set_priority("bob", Kind::Job, batch[8], 3).await?);
    assert_eq!(turns(store, 5, |_| SLICE).await?, [batch[7], urgent, batch[9], batch[1], batch[2]]);

    // A priority takes nothing from another owner.
    store.set_priority("ann", Kind::Sweep, background, 100).await?;
    let other = store.add(&sweep("bob", 2, 1)).await;
    let served = turns(store, 6, |_| SLICE).await?;
    assert_eq!((times(&served, background), times(&served, other)), (3, 3));
    Ok(())
}

pub async fn a_cap_holds_against_racing_claims(store: &Store, url: &str) -> Result<()> {
    let (other, anyone) = (Store::open(url, 4, HOUR).await?, worker("worker", HOUR));
    store.add(&sweep("ann", 32, 1)).await;
    store.set_max_slots("ann", Some(3)).await?;
    for _ in 0..5 {
        let claims = join_all([store, &other].repeat(8).into_iter().map(|store| store.claim(&anyone))).await;
        let claims: Vec<_> = claims.into_iter().filter_map(Result::unwrap).collect();
        assert_eq!(claims.len(), 3);
        assert!(!store.must_make_way(&anyone, &claims[0]).await?);
        for claim in &claims {
            store.release(claim, &Release::Leaving).await?;
        }
    }
    let (first, _second) = (store.take(HOUR).await, store.take(HOUR).await);
    store.set_max_slots("ann", Some(1)).await?;
    assert!(store.must_make_way(&anyone, &first).await?);
    let of_bob = store.add(&job("bob")).await;
    assert_eq!([next_job(store, &anyone).await, next_job(store, &anyone).await], [Some(of_bob), None]);
    store.set_max_slots("ann", None).await?;
    assert_eq!(next_job(store, &anyone).await, Some(first.job));
    other.close().await;
    Ok(())
}

pub async fn pauses_and_drains_hold_claims_back(store: &Store, _: &str) -> Result<()> {
    let (one, two) = (worker("worker", HOUR), worker("other", HOUR));
    let (of_ann, running) = (store.add(&sweep("ann", 32, 1)).await, store.take(HOUR).await);
    store.set_paused(true).await?;
    assert!(store.is_paused().await? && store.must_make_way(&one, &running).await?);
    assert_eq!(next_job(store, &one).await, None);
    store.set_paused(false).await?;

    store.set_owner_paused("ann", true).await?;
    let of_bob = store.add(&job("bob")).await;
    assert_eq!([next_job(store, &two).await, next_job(store, &two).await], [Some(of_bob), None]);
    assert!(store.must_make_way(&one, &running).await?);
    store.set_owner_paused("ann", false).await?;

    assert!(!store.check_in(&one).await? && !store.set_draining("nobody", true).await?);
    assert!(store.set_draining(&one.name, true).await? && store.check_in(&one).await?);
    assert!(store.must_make_way(&one, &running).await?);
    assert_eq!([next_job(store, &one).await, next_job(store, &two).await], [None, Some(of_ann)]);
    let [listed] = &store.workers().await?[..] else { panic!("not one worker") };
    assert_eq!((&listed.profile, listed.alive, listed.draining), (&one, true, true));
    assert!(matches!(&listed.running[..], [task] if task.job == of_ann && task.owner == "ann"));
    store.set_draining(&one.name, false).await?;
    assert_eq!(next_job(store, &one).await, Some(of_ann));
    store.check_out(&one.name).await?;
    assert_eq!(store.workers().await?, []);
    Ok(())
}

pub async fn large_work_is_left_to_a_large_worker(store: &Store, _: &str) -> Result<()> {
    let (small, large) = (worker("worker", HOUR), Profile { memory: 8 << 30, ..worker("large", HOUR) });
    let dead = Profile { memory: 64 << 30, ..worker("dead", Duration::ZERO) };
    for profile in [&small, &large, &dead] {
        store.check_in(profile).await?;
    }
    assert!(store.has_worker_with(8 << 30).await? && !store.has_worker_with((8 << 30) + 1).await?);
    let grown = store.add(&job("ann")).await;
    store.release(&store.take(HOUR).await, &Release::Outgrown(2 << 30)).await?;
    let vast = store.add(&NewJob { memory: 32 << 30, ..job("ann") }).await;
    let plain = store.add(&job("ann")).await;
    assert_eq!([next_job(store, &small).await, next_job(store, &small).await], [Some(plain), None]);
    let moved = store.claim(&large).await?.unwrap();
    assert_eq!((moved.job, moved.failures), (grown, 0));
    // What fits no worker goes to the largest, and nothing waits for one that takes no work.
    assert_eq!(next_job(store, &large).await, Some(vast));
    store.release(&moved, &Release::Leaving).await?;
    store.set_draining(&large.name, true).await?;
    assert_eq!(next_job(store, &small).await, Some(grown));
    Ok(())
}

pub async fn only_a_lease_that_was_watched_runs_out(store: &Store, _: &str) -> Result<()> {
    let (id, holder) = (store.add(&job("ann")).await, worker("worker", HOUR));
    store.check_in(&holder).await?;
    let claim = store.take(HOUR).await;
    let run_out = async || sql!(store, "UPDATE tasks SET available_at = 0").execute(&store.writer).await;
    run_out().await?;
    assert_eq!((store.free_expired(HOUR / 2).await?, store.claim(&holder).await?), (vec![], None));
    assert!(store.heartbeat(&claim, HOUR, None).await? && !store.release(&claim, &Release::Expired).await?);
    run_out().await?;
    assert_eq!(store.free_expired(HOUR).await?, [id]);
    store.release(&store.take(HOUR).await, &Release::Crashed { reason: "boom", back_off: Duration::ZERO }).await?;
    let owner = store.owners().await?.remove(0);
    assert_eq!((owner.lost_leases, owner.crashes, owner.waiting, store.workers().await?[0].crashes), (1, 1, 1, 1));
    Ok(())
}
