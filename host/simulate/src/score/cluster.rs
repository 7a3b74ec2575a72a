//! Partitioning around medoids (Kaufman and Rousseeuw): add them greedily, then make the best swap until none helps.

use esikit_forward::mesh::{Point, distance, least, mean, pick};

/// A point's nearest medoid, its distance from that, and from the next nearest.
#[derive(Clone, Copy)]
struct Membership {
    medoid: usize,
    nearest: f64,
    second: f64,
}

/// Up to `count` medoids, and the mean over their clusters of the members' mean distance from theirs.
pub(super) fn medoids(points: &[Point], count: usize) -> (Vec<Point>, f64) {
    let mut medoids = Vec::new();
    while medoids.len() < count.min(points.len()) {
        let members = memberships(points, &medoids);
        let cost_with = |&new: &Point| {
            points.iter().zip(&members).map(|(&at, member)| distance(at, new).min(member.nearest)).sum()
        };
        medoids.extend(least(points.iter().map(cost_with)));
    }
    while let Some((old, new)) = best_swap(points, &medoids) {
        medoids[old] = new;
    }
    let members = memberships(points, &medoids);
    let spread = |medoid: usize| {
        mean(members.iter().filter(|member| member.medoid == medoid).map(|member| member.nearest))
    };
    (pick(points, &medoids), mean((0..medoids.len()).map(spread).filter(|spread| spread.is_finite())))
}

fn memberships(points: &[Point], medoids: &[usize]) -> Vec<Membership> {
    let membership = |&at: &Point| {
        let mut member = Membership { medoid: 0, nearest: f64::INFINITY, second: f64::INFINITY };
        for (medoid, &point) in medoids.iter().enumerate() {
            let far = distance(at, points[point]);
            member.second = member.second.min(far.max(member.nearest));
            if far < member.nearest {
                (member.medoid, member.nearest) = (medoid, far);
            }
        }
        member
    };
    points.iter().map(membership).collect()
}

/// One pass over the points prices a newcomer against every medoid at once.
fn best_swap(points: &[Point], medoids: &[usize]) -> Option<(usize, usize)> {
    let members = memberships(points, medoids);
    let mut loss = vec![0.0; medoids.len()];
    let mut best = None;
    let mut best_change = -1e-12;
    for (new, &newcomer) in points.iter().enumerate() {
        let mut gain = 0.0;
        loss.fill(0.0);
        for (&at, member) in points.iter().zip(&members) {
            let far = distance(at, newcomer);
            if far < member.nearest {
                gain += member.nearest - far;
            } else {
                loss[member.medoid] += far.min(member.second) - member.nearest;
            }
        }
        let old = least(loss.iter().copied())?;
        if loss[old] - gain < best_change {
            (best, best_change) = (Some((old, new)), loss[old] - gain);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    #[test]
    fn swaps_mend_a_greedy_start() {
        // The first greedy medoid is the lone point in the middle.
        let points = [0.0, 1.0, 2.0, 10.0, 19.0, 20.0, 21.0].map(|x| [x, 0.0, 0.0]);
        let (medoids, _) = super::medoids(&points, 2);
        assert!(medoids.contains(&[20.0, 0.0, 0.0]) && medoids.iter().any(|at| at[0] == 1.0 || at[0] == 2.0));
        assert_eq!(super::medoids(&[points[0], points[1], points[2], points[5]], 2).1, 1.0 / 3.0);
    }
}
