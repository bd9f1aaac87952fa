//! The max-plus kernel on vector lanes: the twin of `shaders/max_plus.wgsl`.
//!
//! The lanes of a group run in step. They are in the same cycle and, if there is a timetable, in
//! the same replication. So they all take the same branches, and differ only in their lags and
//! perhaps their durations.
//!
//! Each call first looks at how the lanes differ, and chooses the cheapest way to load for them. A
//! ring is loaded once for each distinct lag, and the loads are blended. Neighbouring candidates
//! have few distinct lags, and that is far quicker than a gather.
//!
//! - `Firing` and `Exit` are a `Transition` and a `Way`, resolved to the rows of this group.
//! - `Durations` says how a transition's durations are loaded.
//! - `Read` loads one lag of an arc, and `Write` stores to a ring. `Rows` are the ring's.

use std::cell::Cell;

use fearless_simd::Simd;

use super::tandem;
use super::vector::{HALVES, Vector, halves};
use crate::engine::lane::Lane;
use crate::engine::packed::max_plus::MaxPlus;
use crate::engine::packed::pauses::Pauses;
use crate::engine::packed::transitions::{
    CYCLE, END, LEFT, Lagged, Ring, SEEN, SHIFT, Transition, Way,
};
use crate::engine::packed::{CLOCK_LIMIT, LANES, PackedKernel, Row, Word};
use crate::input::window::{CACHE_LINE, Window};

/// With more distinct lags than this, a gather is quicker than blending.
const MAX_BLENDS: usize = 8;

/// Runs the cycles that `LEFT` asks for, or fewer if a time reaches the clock's limit.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    kernel: &MaxPlus<'_>,
    lanes: &mut [Lane],
    rows: &mut [Row],
    history: &mut Vec<Row>,
    window: &Window<'_>,
) {
    history.resize(kernel.history(), Row::ZERO);
    if rows[SHIFT].0 != [0; LANES] {
        let shift = Vector::load(simd, &std::mem::replace(&mut rows[SHIFT], Row::ZERO));
        for row in history.iter_mut() {
            *row = (Vector::load(simd, row) - shift).max(Vector::splat(simd, 0)).row();
        }
    }
    if window.width == CACHE_LINE && tandem::run(simd, &kernel.tandem, rows, history, window) {
        return;
    }
    let (rows, journal) = cells(rows).split_at(kernel.cycle.words.len());
    let (spare, zeros, mark) =
        (&Cell::new(Row::ZERO), &Cell::new(Row::ZERO), (1 << kernel.tick_bits) - 1);
    let group =
        Group { rows, journal, history: cells(history), spare, zeros, width: window.width, mark };
    let mut previous = None;
    let firing = |each: &Transition| group.firing(each, previous.replace(each.time));
    let firings: Vec<Firing<'_>> = kernel.cycle.transitions.iter().map(firing).collect();
    let done = match kernel.cycle.pause_tables.is_empty() {
        true => cycles::<S, false>(simd, &firings, group, lanes, window, kernel.tick_bits),
        false => cycles::<S, true>(simd, &firings, group, lanes, window, kernel.tick_bits),
    };
    firings.iter().for_each(Firing::store_counts);
    add(group.word(CYCLE), done);
}

/// Runs the cycles, and returns how many it ran.
#[inline(always)]
fn cycles<S: Simd, const HAS_PAUSES: bool>(
    simd: S,
    firings: &[Firing<'_>],
    group: Group<'_>,
    lanes: &mut [Lane],
    window: &Window<'_>,
    tick_bits: u32,
) -> usize {
    let (cycles, mark) = (group.word(LEFT).get().0[0] as usize, group.mark);
    // The host asks only whether any lane has a bit, so `seen` is folded into fewer registers.
    let (mut done, mut seen) = (0, Vector::splat(simd, 0));
    while done < cycles && seen.has_none_of(-CLOCK_LIMIT) {
        let draws = &window.words()[done * window.stride..];
        let (mut firings, mut time) = (firings.iter(), Vector::splat(simd, 0));
        // `time` is the latest departure of the transition before, and stays in registers.
        'cycle: loop {
            let (firing, word) = loop {
                let Some(firing) = firings.next() else { break 'cycle };
                let word = draws[firing.cursor];
                if word as u32 >= firing.usual_words {
                    break (firing, word);
                }
                let start = time.max(load(simd, firing.free_since));
                let finish =
                    firing.work::<S, HAS_PAUSES>(simd, start, Vector::splat(simd, word), lanes);
                seen = (seen | finish).folded();
                time = firing.first_exit.depart(simd, finish, firing.time);
            };
            time = load(simd, firing.time);
            let word = if firing.has_words { word } else { 0 };
            if word & mark == mark {
                continue;
            }
            let mut finish = firing.serve::<S, HAS_PAUSES>(simd, draws, word, group, lanes);
            // The time of outside arrivals may be negative without having overflowed.
            let checked =
                if firing.is_arrival { finish.max(Vector::splat(simd, 0)) } else { finish };
            seen = (seen | checked).folded();
            for pending in &firing.pending {
                let other = load(simd, pending);
                pending.set(finish.max(other).row());
                finish = finish.min(other);
            }
            if let Some(exit) = firing.exit((word & i32::MAX) as usize >> tick_bits) {
                time = exit.depart(simd, finish, firing.time);
            }
        }
        done += 1;
    }
    group.word(SEEN).set(seen.row());
    done
}

/// One transition, as this group fires it.
struct Firing<'a> {
    /// The address of the first lane's word in the call's first cycle, if it `has_words`.
    cursor: usize,
    has_words: bool,
    /// The words below this are plain durations that lead to the first exit. It is 0 unless this is
    /// a single server that waits only for the transition before it, has one duration for all
    /// lanes, and is not measured as it starts.
    usual_words: u32,
    is_arrival: bool,
    time: &'a Cell<Row>,
    /// When the server is free: `time`, or zeros for a belt.
    free_since: &'a Cell<Row>,
    /// The first of the latest departures that a service waits for, or else `free_since` again.
    feeder: &'a Cell<Row>,
    first_exit: Exit<'a>,
    other_exits: Vec<Exit<'a>>,
    /// What else a service waits for.
    before: Waits<'a>,
    durations: Durations<'a>,
    starts: Option<Write<'a>>,
    pending: Vec<&'a Cell<Row>>,
    /// Its pauses, and the row of their `until`.
    pauses: Option<(Pauses, &'a Cell<Row>)>,
}

/// One way out of a transition. Most have one ring to read and one to write, so those two are kept
/// out of the lists.
struct Exit<'a> {
    read: Read<'a>,
    write: Write<'a>,
    after: Waits<'a>,
    writes: Vec<Write<'a>>,
}

impl Exit<'_> {
    /// Lets a part that finished at `finish` leave, and makes that the `latest` departure.
    #[inline(always)]
    fn depart<S: Simd>(&self, simd: S, finish: Vector<S>, latest: &Cell<Row>) -> Vector<S> {
        let time = finish.max(load(simd, self.read.entry(self.after.taken.get())));
        let time = self.after.wait(simd, time);
        latest.set(time.row());
        self.write.push(time.row());
        for write in &self.writes {
            write.push(time.row());
        }
        time
    }
}

/// Where the lanes find their durations.
enum Durations<'a> {
    /// All in the first lane's word.
    Same,
    /// Each half in sixteen consecutive words, from these addresses.
    SideBySide([usize; HALVES]),
    /// Each lane at its own address.
    Apart(&'a Cell<Row>),
}

impl<'a> Firing<'a> {
    /// Returns the exit for a word's code, or `None` if the firing yields no departure.
    #[inline(always)]
    fn exit(&self, code: usize) -> Option<&Exit<'a>> {
        code.checked_sub(1).map_or(Some(&self.first_exit), |other| self.other_exits.get(other))
    }

    /// Brings every lane's counts of tokens and of entries up to date, at the end of a call.
    fn store_counts(&self) {
        self.before.store_counts();
        self.starts.iter().for_each(Write::store_count);
        for exit in self.other_exits.iter().chain([&self.first_exit]) {
            exit.after.store_counts();
            exit.writes.iter().chain([&exit.write]).for_each(Write::store_count);
        }
    }

    /// Takes the tokens for a service, and returns its finish.
    #[inline(always)]
    fn serve<S: Simd, const HAS_PAUSES: bool>(
        &self,
        simd: S,
        draws: &[i32],
        word: i32,
        group: Group<'_>,
        lanes: &mut [Lane],
    ) -> Vector<S> {
        let mark = group.mark;
        let start =
            self.before.wait(simd, load(simd, self.free_since).max(load(simd, self.feeder)));
        if let Some(starts) = &self.starts {
            starts.push(start.row());
        }
        if word & mark == mark - 1 {
            // The part follows its batch.
            return load(simd, self.time);
        }
        let words = match self.durations {
            Durations::Same => Vector::splat(simd, word),
            Durations::SideBySide(at) => {
                Vector::from_halves(simd, halves!(half => &draws[at[half]..]))
            }
            Durations::Apart(cursors) => load(simd, cursors).gather(simd, draws),
        };
        let finish =
            self.work::<S, HAS_PAUSES>(simd, start, words & Vector::splat(simd, mark), lanes);
        if word >= 0 {
            return finish;
        }
        group.word(END).set(load(simd, group.word(END)).min(finish).row());
        finish + Vector::splat(simd, 1)
    }

    /// Returns the finish of so many `ticks` of work.
    #[inline(always)]
    fn work<S: Simd, const HAS_PAUSES: bool>(
        &self,
        simd: S,
        start: Vector<S>,
        ticks: Vector<S>,
        lanes: &mut [Lane],
    ) -> Vector<S> {
        let finish = start + ticks;
        let Some((pauses, until)) = self.pauses.as_ref().filter(|_| HAS_PAUSES) else {
            return finish;
        };
        let crossing = load(simd, until).below(finish);
        if !crossing.any() {
            return finish;
        }
        let mut finishes = finish.row();
        cross(pauses, until, lanes, crossing.bits(), &start.row(), &mut finishes);
        Vector::load(simd, &finishes)
    }
}

/// Puts off the finishes of the lanes whose bits are set in `crossing`. One that a word cannot hold
/// becomes negative, as after an overflow.
#[cold]
#[inline(never)]
fn cross(
    pauses: &Pauses,
    until: &Cell<Row>,
    lanes: &mut [Lane],
    mut crossing: u32,
    starts: &Row,
    finishes: &mut Row,
) {
    while crossing != 0 {
        let lane = crossing.trailing_zeros() as usize;
        crossing &= crossing - 1;
        let crossed = pauses.cross(&mut lanes[lane], starts.0[lane], finishes.0[lane]);
        let [finish, next] = crossed.unwrap_or([-1, i32::MAX]);
        finishes.0[lane] = finish;
        words(until)[lane].set(next);
    }
}

/// The tokens that a service or a departure waits for.
struct Waits<'a> {
    reads: Vec<Read<'a>>,
    /// How many tokens each arc has given in this call.
    taken: Cell<usize>,
    /// The words that count the tokens of the lagged arcs.
    counts: Vec<&'a Cell<Row>>,
}

/// The rows of a ring.
#[derive(Clone, Copy)]
struct Rows<'a> {
    rows: &'a [Cell<Row>],
    /// The index of the last row.
    mask: usize,
}

impl<'a> Rows<'a> {
    fn of(memory: &'a [Cell<Row>], Ring { base, len, .. }: Ring) -> Self {
        Self { rows: &memory[base..base + len], mask: len - 1 }
    }

    fn one(row: &'a Cell<Row>) -> Self {
        Self { rows: std::slice::from_ref(row), mask: 0 }
    }

    #[inline(always)]
    fn at(self, entry: usize) -> &'a Cell<Row> {
        // SAFETY: masking gives no more than the mask, which is the index of the last row.
        unsafe { self.rows.get_unchecked(entry & self.mask) }
    }
}

/// A load from a ring. A latest departure is read as a ring of one.
struct Read<'a> {
    ring: Rows<'a>,
    /// The number of the entry that the call reads first.
    first: usize,
    lanes: Readers<'a>,
}

impl<'a> Read<'a> {
    fn latest(time: &'a Cell<Row>) -> Self {
        Self { ring: Rows::one(time), first: 0, lanes: Readers::All }
    }

    #[inline(always)]
    fn entry(&self, taken: usize) -> &'a Cell<Row> {
        self.ring.at(self.first.wrapping_add(taken))
    }
}

/// The lanes that a `Read` serves.
enum Readers<'a> {
    All,
    /// Those whose word is all ones.
    Some(Box<Row>),
    /// All, but each lane reads first the entry whose number is in this row.
    Each(&'a Cell<Row>),
}

impl Waits<'_> {
    /// Takes a token from each arc, and returns the latest of them and `time`.
    #[inline(always)]
    fn wait<S: Simd>(&self, simd: S, mut time: Vector<S>) -> Vector<S> {
        let taken = self.taken.replace(self.taken.get() + 1);
        for read in &self.reads {
            time = time.max(match &read.lanes {
                Readers::All => load(simd, read.entry(taken)),
                Readers::Some(lanes) => load(simd, read.entry(taken)) & Vector::load(simd, lanes),
                Readers::Each(firsts) => {
                    let mut tokens = Row::ZERO;
                    for (lane, first) in firsts.get().0.into_iter().enumerate() {
                        let entry = read.entry((first as usize).wrapping_add(taken));
                        tokens.0[lane] = entry.get().0[lane];
                    }
                    Vector::load(simd, &tokens)
                }
            });
        }
        time
    }

    fn store_counts(&self) {
        self.counts.iter().for_each(|count| add(count, self.taken.get()));
    }
}

/// A ring that a transition stores to. Several ways may share it, so its count stays in its word.
struct Write<'a> {
    ring: Rows<'a>,
    /// The number of entries, in the first lane only while the call lasts.
    count: &'a Cell<Row>,
}

impl Write<'_> {
    #[inline(always)]
    fn push(&self, times: Row) {
        let count = &words(self.count)[0];
        let entry = count.replace(count.get().wrapping_add(1)) as usize;
        self.ring.at(entry).set(times);
    }

    fn store_count(&self) {
        self.count.set(Row([self.count.get().0[0]; LANES]));
    }
}

/// A group's memory for the length of one call.
#[derive(Clone, Copy)]
struct Group<'a> {
    rows: &'a [Cell<Row>],
    journal: &'a [Cell<Row>],
    history: &'a [Cell<Row>],
    /// Where an exit writes if no ring keeps its departures.
    spare: &'a Cell<Row>,
    zeros: &'a Cell<Row>,
    /// The number of replications that lie side by side in the window.
    width: usize,
    /// The mask of a word's ticks.
    mark: i32,
}

impl<'a> Group<'a> {
    fn word(self, word: Word) -> &'a Cell<Row> {
        &self.rows[word.index]
    }

    /// `previous` is the latest departure of the transition before it in the cycle.
    fn firing(self, transition: &Transition, previous: Option<Word>) -> Firing<'a> {
        let Transition {
            time,
            is_belt,
            has_batches,
            pauses,
            draws,
            before,
            starts,
            pending,
            ways,
            arrears,
        } = transition;
        let cursors = draws.map(|(_, cursor)| self.word(cursor));
        let durations = match cursors.map(|cursors| (cursors, cursors.get())) {
            Some((_, row)) if self.width == CACHE_LINE => Durations::SideBySide(row.leading()),
            Some((cursors, Row(row))) if row != [row[0]; LANES] => Durations::Apart(cursors),
            _ => Durations::Same,
        };
        let follows = before.direct == previous.as_slice() && before.lagged.is_empty();
        let free_since = if *is_belt { self.zeros } else { self.word(*time) };
        let feeder = before.direct.first().map_or(free_since, |&feeder| self.word(feeder));
        let others = before.direct.get(1..).unwrap_or_default();
        let before = self.waits(others, &before.lagged);
        let is_usual = cursors.is_some()
            && follows
            && matches!(durations, Durations::Same)
            && pending.is_empty()
            && !has_batches
            && starts.is_none()
            && arrears.is_none();
        Firing {
            cursor: cursors.map_or(0, |cursors| cursors.get().leading()[0]),
            has_words: cursors.is_some(),
            usual_words: if is_usual { self.mark as u32 } else { 0 },
            is_arrival: arrears.is_some(),
            time: self.word(*time),
            free_since,
            feeder,
            first_exit: self.exit(&ways[0], *time),
            other_exits: ways[1..].iter().map(|way| self.exit(way, *time)).collect(),
            before,
            durations,
            starts: starts.map(|ring| self.write(self.journal, ring)),
            pauses: pauses.map(|pauses| (pauses, self.word(pauses.until))),
            pending: pending.iter().map(|&word| self.word(word)).collect(),
        }
    }

    /// `latest` is the transition's own latest departure, which holds up no later one.
    fn exit(self, way: &Way, latest: Word) -> Exit<'a> {
        let mut after = self.waits(&way.after.direct, &way.after.lagged);
        let for_all = after.reads.iter().position(|read| matches!(read.lanes, Readers::All));
        let rings = way.rings.iter().map(|&ring| self.write(self.history, ring));
        let mut writes = rings.chain(way.departures.map(|ring| self.write(self.journal, ring)));
        let nowhere = Write { ring: Rows::one(self.spare), count: self.spare };
        Exit {
            read: for_all.map_or(Read::latest(self.word(latest)), |at| after.reads.swap_remove(at)),
            write: writes.next().unwrap_or(nowhere),
            after,
            writes: writes.collect(),
        }
    }

    fn write(self, memory: &'a [Cell<Row>], ring: Ring) -> Write<'a> {
        Write { ring: Rows::of(memory, ring), count: self.word(ring.count) }
    }

    fn waits(self, direct: &[Word], lagged: &[Lagged]) -> Waits<'a> {
        let mut reads: Vec<_> = direct.iter().map(|&time| Read::latest(self.word(time))).collect();
        lagged.iter().for_each(|arc| self.add_reads(arc, &mut reads));
        let counts = lagged.iter().map(|arc| self.word(arc.next)).collect();
        Waits { reads, taken: Cell::new(0), counts }
    }

    fn add_reads(self, Lagged { next, ring, .. }: &Lagged, reads: &mut Vec<Read<'a>>) {
        let (ring, Row(firsts)) = (Rows::of(self.history, *ring), self.word(*next).get());
        if firsts == [firsts[0]; LANES] {
            return reads.push(Read { ring, first: firsts[0] as usize, lanes: Readers::All });
        }
        // How far each lane is ahead of the first, which is small even if the counts have wrapped.
        let ahead = firsts.map(|first| first.wrapping_sub(firsts[0]));
        let mut distinct = Vec::new();
        for ahead in ahead {
            if !distinct.contains(&ahead) {
                distinct.push(ahead);
            }
        }
        if distinct.len() > MAX_BLENDS {
            return reads.push(Read { ring, first: 0, lanes: Readers::Each(self.word(*next)) });
        }
        // Departures are in order of time, so the oldest holds up no lane that reads a later one.
        distinct.sort_unstable();
        for (rank, &each) in distinct.iter().enumerate() {
            let lanes = || Box::new(Row(ahead.map(|ahead| -i32::from(ahead == each))));
            let lanes = if rank == 0 { Readers::All } else { Readers::Some(lanes()) };
            reads.push(Read { ring, first: firsts[0].wrapping_add(each) as usize, lanes });
        }
    }
}

fn cells(rows: &mut [Row]) -> &[Cell<Row>] {
    Cell::from_mut(rows).as_slice_of_cells()
}

#[inline(always)]
fn words(row: &Cell<Row>) -> &[Cell<i32>; LANES] {
    // SAFETY: a `Row` is an array of `i32`, and a cell has the layout of what it holds.
    unsafe { &*std::ptr::from_ref(row).cast() }
}

#[inline(always)]
fn load<S: Simd>(simd: S, row: &Cell<Row>) -> Vector<S> {
    Vector::load(simd, &row.get())
}

/// Adds to a count in every lane.
fn add(count: &Cell<Row>, amount: usize) {
    count.set(Row(count.get().0.map(|count| count.wrapping_add(amount as i32))));
}
