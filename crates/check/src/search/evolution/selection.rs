//! Ranks designs by constrained domination, and within a rank by how little crowded they are.

use crate::search::front::{Evaluated, Standing};

/// The fittest `count` of the `candidates`, from the fittest on.
pub fn fittest(candidates: Vec<Evaluated>, count: usize) -> Vec<Evaluated> {
    let mut feasible = Vec::new();
    let mut others = Vec::new();
    for (index, candidate) in candidates.iter().enumerate() {
        match &candidate.standing {
            Standing::Feasible(costs) => feasible.push((index, &costs[..])),
            Standing::Infeasible(violation) => others.push((index, *violation)),
            Standing::Failed => others.push((index, f64::INFINITY)),
        }
    }
    let mut order = Vec::new();
    while !feasible.is_empty() && order.len() < count {
        // Of designs with equal costs only the first is in this rank, or copies of one would fill the population.
        let is_beaten = |&(index, costs): &(usize, &[f64])| {
            let is_no_worse = |rival: &[f64]| rival.iter().zip(costs).all(|(rival, own)| rival <= own);
            feasible.iter().any(|&(other, rival)| is_no_worse(rival) && (other < index || rival != costs))
        };
        let (later, rank): (Vec<_>, Vec<_>) = feasible.iter().copied().partition(is_beaten);
        order.extend(least_crowded_first(&rank));
        feasible = later;
    }
    others.sort_by(|a, b| a.1.total_cmp(&b.1));
    order.extend(others.into_iter().map(|(index, _)| index));
    order.into_iter().take(count).map(|index| candidates[index].clone()).collect()
}

/// The indices of the members of a `rank`, by the sum of the gaps between their neighbours in each objective.
fn least_crowded_first(rank: &[(usize, &[f64])]) -> Vec<usize> {
    let mut room = vec![0.0; rank.len()];
    let mut places: Vec<_> = (0..rank.len()).collect();
    for objective in 0..rank[0].1.len() {
        let cost = |place: usize| rank[place].1[objective];
        places.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)));
        let [first, last] = [places[0], places[rank.len() - 1]];
        let width = cost(last) - cost(first);
        if width > 0.0 {
            places.windows(3).for_each(|three| room[three[1]] += (cost(three[2]) - cost(three[0])) / width);
            room[first] = f64::INFINITY;
            room[last] = f64::INFINITY;
        }
    }
    places.sort_by(|&a, &b| room[b].total_cmp(&room[a]));
    places.into_iter().map(|place| rank[place].0).collect()
}
