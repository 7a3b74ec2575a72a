//! The pairing of least total cost, by the Hungarian method with shortest augmenting paths.

use esikit_forward::mesh::least;

/// For each of `rows`, its one of `columns`. Rows that are left over take their cheapest column, so that a
/// source that was missed counts at its distance from the nearest one found.
pub(super) fn best(rows: usize, columns: usize, cost: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    // Columns of no cost stand in for those that are lacking.
    let width = columns.max(rows);
    let row_costs =
        |row| (0..width).map(|column| if column < columns { cost(row, column) } else { 0.0 }).collect();
    let costs: Vec<Vec<f64>> = (0..rows).map(row_costs).collect();
    let mut row_price = vec![0.0; rows];
    let mut column_price = vec![0.0; width + 1];
    // The last column is where each new row starts from.
    let mut holder: Vec<Option<usize>> = vec![None; width + 1];
    for new in 0..rows {
        let mut slack = vec![f64::INFINITY; width];
        let mut before = vec![width; width];
        let mut seen = vec![false; width + 1];
        let mut column = width;
        holder[width] = Some(new);
        while let Some(row) = holder[column] {
            seen[column] = true;
            for next in (0..width).filter(|&next| !seen[next]) {
                let reduced = costs[row][next] - row_price[row] - column_price[next];
                if reduced < slack[next] {
                    (slack[next], before[next]) = (reduced, column);
                }
            }
            column = (0..width)
                .filter(|&next| !seen[next])
                .min_by(|&a, &b| slack[a].total_cmp(&slack[b]))
                .expect("a column is free");
            let step = slack[column];
            for other in 0..=width {
                match holder[other].filter(|_| seen[other]) {
                    Some(row) => {
                        (row_price[row], column_price[other]) =
                            (row_price[row] + step, column_price[other] - step)
                    }
                    None => slack[other] -= step,
                }
            }
        }
        while column != width {
            holder[column] = holder[before[column]];
            column = before[column];
        }
    }
    let column_of = |row: usize| {
        let own = holder[..columns].iter().position(|&holder| holder == Some(row));
        own.or_else(|| least(costs[row][..columns].iter().copied())).expect("there is a column")
    };
    (0..rows).map(column_of).collect()
}

#[cfg(test)]
mod tests {
    use crate::random::{Draw, random};
    use rand::Rng;

    fn brute_force(costs: &[Vec<f64>], taken: u32) -> f64 {
        let Some((row, rest)) = costs.split_first() else { return 0.0 };
        let free = (0..row.len()).filter(|column| taken & 1 << column == 0);
        free.map(|column| row[column] + brute_force(rest, taken | 1 << column)).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn it_costs_what_brute_force_finds() {
        let mut random = random(1, 0, Draw::Chance);
        for _ in 0..300 {
            let rows = random.random_range(1..6);
            let columns = rows + random.random_range(0..3);
            let costs: Vec<Vec<f64>> = (0..rows)
                .map(|_| (0..columns).map(|_| f64::from(random.random_range(0..9))).collect())
                .collect();
            let pairs = super::best(rows, columns, |row, column| costs[row][column]);
            assert!((1..rows).all(|row| !pairs[..row].contains(&pairs[row])));
            assert_eq!(
                pairs.iter().zip(&costs).map(|(&column, row)| row[column]).sum::<f64>(),
                brute_force(&costs, 0)
            );
        }
    }

    #[test]
    fn a_row_that_is_left_over_takes_its_nearest() {
        let truth = [0.0, 1.0, 10.0f64];
        let found = [9.0, 0.2];
        assert_eq!(super::best(3, 2, |row, column| (truth[row] - found[column]).abs()), [1, 1, 0]);
    }
}
