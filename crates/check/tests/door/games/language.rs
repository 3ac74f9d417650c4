//! Games whose values are known, and what is refused.

use adaptcheck_check::{Engine, Value, check, export};

use super::{decisions, request_for, results};
use crate::ask::{assert_placed, bounds, files, report};

/// `a` may go left or right. On the left `b` picks 0.2 or 0.9, and on the right the chance is 0.5.
const FORK: &str = "smg
    player a [left], [right] endplayer player b m endplayer
    module m s : [0..3];
        [left] s=0 -> (s'=1);
        [right] s=0 -> 0.5:(s'=2) + 0.5:(s'=3);
        [] s=1 -> 0.2:(s'=2) + 0.8:(s'=3);
        [] s=1 -> 0.9:(s'=2) + 0.1:(s'=3);
        [done] s>1 -> true;
    endmodule
    rewards \"r\" [left] true : 0.1; [right] true : 0.3; s=1 : 1; endrewards";

fn assert_values(model: &str, cases: &[(&str, f64)]) {
    let queries: Vec<_> = cases.iter().map(|case| case.0).collect();
    for (result, &(query, value)) in results(model, &queries).iter().zip(cases) {
        if result.lower.is_none() {
            assert_eq!(result.value, Some(Value::Bool(value == 1.0)), "{query}");
            continue;
        }
        let (lower, upper) = bounds(result);
        assert!(lower <= value * (1.0 + 1e-15) && value * (1.0 - 1e-15) <= upper, "{query}: [{lower}, {upper}]");
        assert!(lower == upper || upper - lower <= 1e-6 * upper, "{query}: [{lower}, {upper}]");
    }
}

const FORK_VALUES: &[(&str, f64)] = &[
    ("<<a>> Pmax=? [ F s=2 ]", 0.5),
    ("<<2>> Pmin=? [ F s=2 ]", 0.5),
    ("<<b>> Pmax=? [ F s=2 ]", 0.5),
    ("<<a,b>> Pmax=? [ F s=2 ]", 0.9),
    ("<<*>> Pmax=? [ F G s=2 ]", 0.9),
    ("Pmax=? [ F s=2 ]", 0.9),
    ("<<>> Pmax=? [ F s=2 ]", 0.2),
    ("<<a>> P>=0.4 [ F s=2 ]", 1.0),
    ("<<a>> P>=0.6 [ F s=2 ]", 0.0),
    ("[[a]] P>=0.4 [ F s=2 ]", 1.0),
    ("[[a]] P>=0.6 [ F s=2 ]", 0.0),
    ("<<a>> (!P<0.4 [ F s=2 ] | P>=1 [ F s=3 ])", 1.0),
    ("<<a>> Pmax=? [ X <<b>> P>0.8 [ X s=2 ] & s=1 ]", 1.0),
    ("<<a>> Rmax=? [ I=1 ]", 1.0),
    ("<<b>> Rmax=? [ I=1 ]", 0.0),
    ("<<a>> Rmin=? [ F s=2 ]", f64::INFINITY),
    ("<<a>> Rmin=? [ Fc s=2 ]", 0.3),
    ("<<a>> Rmax=? [ F0 s=2 ]", 0.22),
    ("Rmax=? [ F0 s=2 ]", 0.99),
];

#[test]
fn coalitions_mean_the_same_in_every_engine_and_after_export() {
    assert_values(FORK, FORK_VALUES);
    let queries: Vec<_> = FORK_VALUES.iter().map(|case| case.0).collect();
    let mut request = request_for(FORK, &queries);
    let values = |request| report(&request).results.into_iter().map(|it| it.value).collect::<Vec<_>>();
    let exported = export::to_prism(&request, &[]).unwrap();
    let expected = values(request.clone());
    assert_eq!(values(files("exported.prism", &exported.model, &exported.properties.unwrap())), expected);
    request.options.engine = Engine::Symbolic;
    assert_eq!(values(request), expected);
}

#[test]
fn what_is_refused_spares_the_other_properties() {
    let cases = [
        ("<<a:b>>max=? (P[ F s=2 ] + P[ F s=3 ])", "equilibria"),
        ("<<a>> (P>=0.4 [ F s=2 ] & P>=0.4 [ F s=3 ])", "several objectives"),
        ("<<a>> multi(Pmax=? [ F s=2 ], P>=0.4 [ F s=3 ])", "several objectives"),
        ("multi(<<a>> Pmax=? [ F s=2 ], P>=0.4 [ F s=3 ])", "several objectives"),
        ("<<a>> Pmax=? [ F G s=2 ]", "LTL"),
        ("<<a>> Pmax=? [ F{\"r\"}<=1 s=2 ]", "bounds on rewards"),
        ("<<a>> Rmax=? [ S ]", "long-run"),
        ("<<a>> P=? [ F s=2 ]", "what the coalition seeks"),
        ("<<c>> Pmax=? [ F s=2 ]", "unknown player `c`"),
        ("<<3>> Pmax=? [ F s=2 ]", "unknown player `3`"),
    ];
    let lines: Vec<_> = cases.iter().map(|case| case.0).chain(["<<a>> Pmax=? [ F s=2 ]"]).collect();
    let results = report(&files("test.prism", FORK, &lines.join("\n"))).results;
    assert_eq!(results.len(), lines.len());
    for (result, (query, words)) in results.iter().zip(cases) {
        assert!(
            result.error.as_ref().is_some_and(|error| error.message.contains(words)),
            "{query}: {:?}",
            result.error
        );
    }
    assert_eq!(results[cases.len()].error, None);
    let on_mdp = report(&request_for("mdp module m s : bool; endmodule", &["<<a>> Pmax=? [ F s ]"]));
    assert!(on_mdp.results[0].error.as_ref().unwrap().message.contains("unknown player `a`"));
}

#[test]
fn faults_of_a_game_have_their_place() {
    let module = "module m s : [0..1];\n[x] s=0 -> (s'=1);\n[x] s=1 -> true;\n[y] s=1 -> true;\nendmodule";
    let at_y = module.replace("[y]", "§[y]");
    for (marked, words) in [
        (format!("smg player a [x] endplayer player b [y] endplayer {at_y}"), "has a choice too, in the state (s=1)"),
        (format!("smg player a m endplayer {at_y}"), "no player owns"),
        (format!("smg player a [x] endplayer player b [§x] endplayer {module}"), "belongs to the player `a`"),
        (format!("smg player a [x] endplayer player §a [y] endplayer {module}"), "already a player"),
        (format!("smg player a §x endplayer {module}"), "unknown module `x`"),
        (format!("mdp player §a [x] endplayer {module}"), "only a game has players"),
        (format!("§csg player a [x] endplayer {module}"), "concurrent games"),
    ] {
        for engine in [Engine::Sparse, Engine::Symbolic, Engine::Auto] {
            let mut request = request_for(&marked.replace('§', ""), &["Pmax=? [ F s=1 ]"]);
            request.options.engine = engine;
            assert_placed(&check(&request, &()).unwrap_err(), &marked, words);
        }
    }
}

#[test]
fn rewards_that_need_the_target_need_memory() {
    // It is best to go round nine or ten times, and then to stop.
    let gambler = "smg player a m endplayer player b [end] endplayer module m s : [0..2];
        [] s=0 -> (s'=1); [] s=0 -> 0.9:true + 0.1:(s'=2); [end] s>0 -> true; endmodule rewards s=0 : 0.5; endrewards";
    assert_values(gambler, &[("<<a>> Rmax=? [ F0 s=1 ]", 5.0 * 0.9_f64.powi(9)), ("<<a>> Rmin=? [ F0 s=1 ]", 0.0)]);
    // Without the risk, any total can be had. But `b` may end the game at once, at a price.
    let pump = "smg player a m endplayer player b [on], [off] endplayer module m s : [0..3];
        [on] s=0 -> (s'=1); [off] s=0 -> (s'=2); [] s=1 -> (s'=0); [] s=1 -> 0.1:(s'=2) + 0.9:(s'=3);
        endmodule rewards s=1 : 1; [off] true : 7; endrewards";
    assert_values(pump, &[("<<a>> Rmax=? [ F0 s=2 ]", 7.0), ("Rmax=? [ F0 s=2 ]", f64::INFINITY)]);
}

/// Both players may wait for each other on every cell, so each cell is an end component.
fn walk(length: usize, up: f64) -> String {
    format!(
        "smg player a [step], [pass] endplayer player b [push], [wait] endplayer
        module m x : [0..{length}] init {}; t : bool;
            [step] !t & x>0 & x<{length} -> {up}:(x'=x+1) + 1-{up}:(x'=x-1);
            [pass] !t & x>0 & x<{length} -> (t'=true);
            [push] t -> 0.5:(x'=x+1)&(t'=false) + 0.5:(x'=x-1)&(t'=false);
            [wait] t -> (t'=false);
        endmodule",
        length / 2
    )
}

#[test]
fn long_chains_of_end_components_are_solved_alike_by_any_threads() {
    let queries = ["<<a>> Pmax=? [ F x=4000 ]", "<<a>> Pmin=? [ G x<4000 ]"];
    assert_values(&walk(4000, 0.5), &queries.map(|query| (query, 0.5)));
    let mut request = request_for(&walk(4000, 0.5001), &queries);
    let [alone, shared] = [1, 3].map(|threads| {
        request.options.threads = Some(threads);
        report(&request).results.into_iter().map(|it| (it.lower, it.upper, it.witness)).collect::<Vec<_>>()
    });
    assert!(alone == shared);
}

/// A server that may put up a shield before an attack. `attack` says when the attacker may strike.
fn shielded(attack: &str) -> String {
    format!(
        "mdp root feature {{ all of optional Shield, optional Spare; modules world; initial constraint !active(Shield); }}
        feature Shield {{}} feature Spare {{}}
        module world {{ s : [0..3] init 0;
            [tick] s=0 -> (s'=1);
            [] {attack} -> risk:(s'=3) + 1-risk:(s'=2);
            [] {attack} -> (s'=2);
        }}
        formula risk = (active(Shield) ? 0.1 : 0.8) / (1 + iactive(Spare));
        controller {{ [tick] true -> true; [tick] true -> activate(Shield); }}"
    )
}

#[test]
fn the_environment_goes_first_where_both_have_a_choice() {
    let queries = ["<<controller>> Pmin=? [ F s=3 ]"];
    for (attack, risks) in [("s=1", [0.05, 0.1]), ("s<=1", [0.4, 0.8])] {
        for engine in [Engine::Sparse, Engine::Symbolic] {
            let mut request = request_for(&shielded(attack), &queries);
            request.options.engine = engine;
            let result = report(&request).results.remove(0);
            let mut values: Vec<_> = result.configurations.iter().flatten().map(|it| it.upper.unwrap().0).collect();
            values.sort_by(f64::total_cmp);
            assert_eq!(values.len(), 2);
            assert!(values.iter().zip(risks).all(|(value, risk)| (value - risk).abs() < 1e-9), "{attack}: {values:?}");
            assert!(decisions(&result).any(|it| it.reply && it.player.as_deref() == Some("environment")));
            if attack == "s=1" {
                assert!(result.witness.unwrap().rules.iter().any(|rule| rule.activate == ["Shield"]));
            }
        }
    }
    assert_values(&shielded("s<=1"), &[("filter(max, Pmin=? [ F s=3 ], \"init\")", 0.0)]);
}

#[test]
fn a_coordinator_picks_the_roles_and_the_components_all_else() {
    let model = "natural type Link {
            s : [0 .. 2];
            [self.send] s = 0 -> 0.6 : (s' = 1) + 0.4 : (s' = 2);
            [self.send] s = 0 -> 0.9 : (s' = 1) + 0.1 : (s' = 2);
        }
        role type Guard(Link) { [override player.send] true -> true; }
        system { link : Link; guard : Guard; guard boundto link; }
        coordinator { [link.send] [guard] true -> true; [link.send] [!guard] true -> true; }";
    let properties = "<<coordinator>> Pmax=? [ F link.s = 1 ]\n<<coordinator>> Pmin=? [ F link.s = 1 ]
        Pmax=? [ F link.s = 1 ]\n<<coordinator>> Pmax=? [ X played(guard) ]\n<<environment>> Pmax=? [ X played(guard) ]";
    let results = report(&files("test.rbl", model, properties)).results;
    for (result, value) in results.iter().zip([0.6, 0.0, 0.9, 1.0, 0.0]) {
        assert!((bounds(result).1 - value).abs() < 1e-9, "{}: {:?}", result.property, bounds(result));
    }
    let own = decisions(&results[0]).find(|it| !it.reply).unwrap();
    assert_eq!(
        (own.player.as_deref(), &own.choice.modules[..]),
        (Some("coordinator"), &["coordinator".to_owned()][..])
    );
}

#[test]
fn a_reward_that_is_kept_only_on_arrival_is_not_averaged_over_branches() {
    // The value is 5. The mean reward of the first step would give 2.5.
    let overlapping = "dtmc module m x : [0..2]; [a] x=0 -> (x'=1); [b] x=0 -> (x'=2); [] x>0 -> true; endmodule
        rewards [a] true : 10; endrewards";
    let refused = crate::ask::report(&crate::ask::request(overlapping, &["R=? [ F0 x=1 ]"])).results.remove(0);
    assert_eq!(refused.error.unwrap().code, "unsupported");
    assert_values(&overlapping.replace("[a] true", "x=0"), &[("R=? [ F0 x=1 ]", 5.0)]);
}
