//! Arranges the stations of a plant in columns, so that parts flow from left to right.

/// A route that skips more columns than this is named, and not drawn.
const MAX_SKIPPED: usize = 8;

/// One place in a column: a station, or a line that passes on its way to one.
pub(super) struct Cell {
    pub station: usize,
    pub is_passing: bool,
    /// Its row, from the top.
    pub lane: usize,
    /// The lanes of the column before that lead here.
    pub from: Vec<usize>,
}

pub(super) struct Layers {
    pub columns: Vec<Vec<Cell>>,
    /// For each station, those that it leads to by a line.
    pub drawn: Vec<Vec<usize>>,
    /// For each station, those that it leads back to, and those that lie too far ahead.
    pub back: Vec<Vec<usize>>,
    pub far: Vec<Vec<usize>>,
}

impl Layers {
    /// `onward` holds, for each station, those that it leads to.
    pub fn of(onward: &[Vec<usize>]) -> Self {
        let order = flow_order(onward);
        let mut place = vec![0; onward.len()];
        order.iter().enumerate().for_each(|(at, &station)| place[station] = at);
        let (ahead, back) = split(onward, |from, to| place[from] < place[to]);

        let mut column = vec![0; onward.len()];
        for &from in &order {
            ahead[from].iter().for_each(|&to| column[to] = column[to].max(column[from] + 1));
        }
        // A side line ends just before the station that it feeds.
        for &from in order.iter().rev() {
            column[from] =
                ahead[from].iter().map(|&to| column[to] - 1).min().unwrap_or(column[from]);
        }
        let (drawn, far) = split(&ahead, |from, to| column[to] - column[from] <= MAX_SKIPPED + 1);

        let mut columns: Vec<Vec<Cell>> = Vec::new();
        for at in 0..column.iter().max().map_or(0, |last| last + 1) {
            let before = columns.last().map_or(&[][..], Vec::as_slice);
            columns.push(next_column(before, &drawn, |station| column[station] == at));
        }
        Self { columns, drawn, back, far }
    }
}

/// Divides the routes into those that pass a test, and the rest.
fn split(
    routes: &[Vec<usize>],
    test: impl Fn(usize, usize) -> bool,
) -> (Vec<Vec<usize>>, Vec<Vec<usize>>) {
    let each = routes.iter().enumerate();
    each.map(|(from, all)| all.iter().partition(|&&to| test(from, to))).unzip()
}

/// Orders the stations so that only a route which closes a loop leads backwards.
fn flow_order(onward: &[Vec<usize>]) -> Vec<usize> {
    let mut is_fed = vec![false; onward.len()];
    onward.iter().flatten().for_each(|&to| is_fed[to] = true);
    let mut roots = Vec::from_iter(0..onward.len());
    roots.sort_by_key(|&station| is_fed[station]);
    let (mut is_seen, mut finished) = (vec![false; onward.len()], Vec::new());
    for root in roots {
        let is_new = !std::mem::replace(&mut is_seen[root], true);
        let mut path = Vec::from_iter(is_new.then_some(root));
        while let Some(&last) = path.last() {
            match onward[last].iter().find(|&&to| !is_seen[to]) {
                Some(&to) => {
                    is_seen[to] = true;
                    path.push(to);
                }
                None => finished.extend(path.pop()),
            }
        }
    }
    finished.reverse();
    finished
}

/// Gives each cell the highest lane that leads to it, or the next free one below.
fn next_column(
    before: &[Cell],
    drawn: &[Vec<usize>],
    is_here: impl Fn(usize) -> bool,
) -> Vec<Cell> {
    let leads_to = |cell: &Cell, station: usize| match cell.is_passing {
        true => cell.station == station,
        false => drawn[cell.station].contains(&station),
    };
    let cell = |station: usize| {
        let from = before.iter().filter(|cell| leads_to(cell, station)).map(|cell| cell.lane);
        Cell { station, is_passing: !is_here(station), lane: 0, from: from.collect() }
    };
    let cells = (0..drawn.len()).map(cell);
    let mut cells = Vec::from_iter(cells.filter(|it| !it.is_passing || !it.from.is_empty()));
    cells.sort_by_key(|cell| (cell.from.is_empty(), cell.from.first().copied(), cell.is_passing));
    let mut free = 0;
    for cell in &mut cells {
        cell.lane = cell.from.first().map_or(free, |&lane| lane.max(free));
        free = cell.lane + 1;
    }
    cells
}

#[cfg(test)]
mod tests {
    use super::Layers;

    #[test]
    fn a_bypass_a_side_line_and_rework_each_find_their_place() {
        // 0 feeds 1, and may skip it. 4 feeds 2 from the side, and 3 sends parts back to 1.
        let layers = Layers::of(&[vec![1, 2], vec![2], vec![3], vec![1], vec![2]]);
        let cells = layers.columns.iter().map(|column| {
            Vec::from_iter(column.iter().map(|it| (it.station, it.is_passing, it.from.clone())))
        });
        let expected = [
            vec![(0, false, vec![])],
            vec![(1, false, vec![0]), (2, true, vec![0]), (4, false, vec![])],
            vec![(2, false, vec![0, 1, 2])],
            vec![(3, false, vec![0])],
        ];
        assert_eq!(Vec::from_iter(cells), expected);
        assert_eq!(layers.back[3], [1]);
    }
}
