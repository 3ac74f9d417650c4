//! Runs of nets.

use adaptcheck_check::Simulator;
use adaptcheck_check::simulate::{Ask, Question, RunSettings};

use super::{about, assert_frequency, example, logged, reply, settings};
use crate::ask::{files, report};

/// Each job must be served between 1 and 1.5 after it came, whichever came first. Serving it late is not possible, and
/// `drop` may take it before.
const QUEUE: &str = "tbnet
    place source = 1, waiting, served, dropped;
    transition come : source -> source, waiting [source + 0.25, source + 0.5];
    transition serve : waiting -> served [waiting + 1, waiting + 1.5];
    weak transition drop : waiting -> dropped [waiting + 0.1, waiting + 0.2];";

#[test]
fn every_firing_is_within_its_window_and_no_deadline_is_missed() {
    let (_, rows) = logged(&files("queue.tbn", QUEUE, ""), &settings(1, 1500));
    let ticks = |text: &String| (text.parse::<f64>().unwrap() * 1e6).round() as i64;
    // Each way of choosing tokens that fits the firings so far, as the times of the jobs that wait.
    let mut queues = vec![Vec::<i64>::new()];
    let (mut last_arrival, mut most_waiting) = (0, 0);
    for row in &rows[1..] {
        let now = ticks(&row["time"]);
        assert!(now <= last_arrival + 500_000);
        queues.retain(|queue| queue.iter().all(|came| now <= came + 1_500_000));
        if row["action"] == "come" {
            assert!(now >= last_arrival + 250_000);
            last_arrival = now;
            queues.iter_mut().for_each(|queue| queue.push(now));
        } else {
            let window = if row["action"] == "serve" { 1_000_000..=1_500_000 } else { 100_000..=200_000 };
            let without = |queue: &Vec<i64>| {
                let fitting = (0..queue.len()).filter(|&at| window.contains(&(now - queue[at])));
                fitting.map(|at| [&queue[..at], &queue[at + 1..]].concat()).collect::<Vec<_>>()
            };
            queues = queues.iter().flat_map(without).collect();
            queues.sort();
            queues.dedup();
        }
        assert_eq!(queues.first().map(|queue| queue.len().to_string()).as_ref(), Some(&row["waiting"]), "at {now}");
        most_waiting = most_waiting.max(queues[0].len());
    }
    assert!(rows.len() == 1501 && most_waiting >= 3 && rows[1500]["dropped"] != "0");
}

#[test]
fn a_transition_is_fired_at_a_chosen_time_within_its_window() {
    let mut simulator = Simulator::new(files("queue.tbn", QUEUE, ""));
    let start = reply(&mut simulator, &Question::default()).states.remove(0);
    let at = |time| Question { choice: Some(0), time: Some(time), ..about(Ask::Step, &start) };
    assert!(simulator.answer(&at(0.6), &()).unwrap_err().message.contains("`come` cannot"));
    let next = reply(&mut simulator, &at(0.3));
    let windows: Vec<_> = next
        .choices
        .iter()
        .map(|it| (it.choice.action.clone().unwrap(), it.window.unwrap().map(|end| end.0)))
        .collect();
    assert_eq!(windows, [("come".to_owned(), [0.55, 0.8]), ("drop".to_owned(), [0.4, 0.5])]);
    let commands = reply(&mut simulator, &about(Ask::Choices, &next.states[0])).commands;
    assert_eq!(commands[1].reasons[0].code, "window");
}

#[test]
fn a_timed_witness_is_replayed_and_a_run_ends_in_a_zone() {
    let bounded = QUEUE.replace("source = 1,", "source = 1, jobs = 3,").replace(": source ->", ": source, jobs ->");
    let request = files("queue.tbn", &bounded, "E(served = 2)");
    let witness = report(&request).results.remove(0).witness.unwrap();
    let states = reply(
        &mut Simulator::new(request),
        &Question { ask: Ask::Replay, witness: Some(witness), ..Question::default() },
    )
    .states;
    assert_eq!(states.last().unwrap().step.state["served"].to_string(), "2");

    let until = Some("#Fault".to_owned());
    let burner = "tbnet zone Normal place idle = 1; transition tick : idle -> idle [idle + 1, idle + 2]; endzone
        zone Fault place leak; transition stay : leak -> leak [leak + 1, leak + 1]; endzone
        weak transition fail : idle -> leak [idle, idle + 1];";
    let (report, _) = logged(&files("burner.tbn", burner, ""), &RunSettings { until, ..settings(20, 1000) });
    assert_eq!(report.endings.until, 20);
    assert_eq!(report.listed[0].states.last().unwrap().step.zones, Some(vec!["Fault".to_owned()]));
}

#[test]
fn a_stochastic_net_has_the_runs_of_its_chain() {
    const RUNS: u64 = 1000;
    let mut request = example("timed/failover.pnml", &[]);
    request.queries = vec!["P=? [ X X rebooting > 0 ]".to_owned()];
    let probability = report(&request).results[0].lower.unwrap().0;
    assert!(probability > 0.01);
    let (_, rows) = logged(&request, &settings(RUNS, 2));
    assert_frequency(rows.chunks(3).filter(|run| run[2]["rebooting"] != "0").count(), RUNS, probability);
}
