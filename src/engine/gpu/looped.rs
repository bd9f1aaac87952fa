//! Writes the tables of the shaders in `shaders/looped/`. Each record has the fields of the WGSL struct
//! of its name, in order.

use std::collections::{BTreeMap, BTreeSet};

use super::entries::{Entries, number};
use crate::engine::packed::Word;
use crate::engine::packed::pauses::{PauseTables, Pauses};
use crate::engine::packed::steps::{self, Offer, SLOT_BITS, Schedule, Servers, StepTables, Tags};
use crate::engine::packed::transitions::{Arcs, CycleTables, Ring};
use crate::model::network::Gate;

/// The tables of a shader, and how long its loops are.
pub(super) struct Looped {
    pub tables: Vec<i32>,
    /// The number of records in each table but the last.
    pub lengths: Vec<usize>,
    /// At least the iterations of all loops in one pass, and those that the first pass may add.
    pub iterations: usize,
    pub first_iterations: usize,
}

/// The records of one table.
#[derive(Default)]
struct Records(Vec<Vec<i32>>);

impl Records {
    /// Adds records, and returns their span.
    fn add(&mut self, records: impl IntoIterator<Item = Vec<i32>>) -> [i32; 2] {
        let first = self.0.len() as i32;
        self.0.extend(records);
        [first, self.0.len() as i32]
    }
}

pub(super) fn max_plus(cycle: &CycleTables) -> Looped {
    let (mut transitions, mut ways, mut arcs) = <(Records, Records, Records)>::default();
    let direct = |&word: &Word| vec![number(word), 0, 0];
    let indexed = |word: Word, ring: Ring| vec![number(word), ring.base as i32, ring.len as i32];
    let waits = |all: &Arcs| {
        let lagged = all.lagged.iter().map(|arc| indexed(arc.next, arc.ring));
        Vec::from_iter(all.direct.iter().map(direct).chain(lagged))
    };
    let page = |ring: Option<Ring>| {
        ring.map_or([-1, 0], |ring| [number(ring.count), (cycle.words.len() + ring.base) as i32])
    };
    for transition in &cycle.transitions {
        let own_ways = ways.add(transition.ways.iter().map(|way| {
            let rings = arcs.add(way.rings.iter().map(|&ring| indexed(ring.count, ring)));
            [arcs.add(waits(&way.after)), rings, page(way.departures)].concat()
        }));
        let fields: [&[i32]; 7] = [
            &[number(transition.time), number(transition.draws.map(|(_, cursor)| cursor))],
            &[transition.is_belt, transition.arrears.is_some(), transition.has_batches]
                .map(i32::from),
            &pauses(&cycle.pause_tables, transition.pauses),
            &arcs.add(waits(&transition.before)),
            &page(transition.starts),
            &arcs.add(transition.pending.iter().map(direct)),
            &own_ways,
        ];
        transitions.add([fields.concat()]);
    }
    arcs.add([vec![0; 3]]);
    Looped {
        lengths: vec![transitions.0.len(), ways.0.len()],
        // Even a loop over nothing counts once.
        iterations: 1 + 7 * transitions.0.len() + arcs.0.len(),
        first_iterations: 0,
        tables: [transitions, ways, arcs].into_iter().flat_map(|it| it.0).flatten().collect(),
    }
}

fn pauses(tables: &PauseTables, pauses: Option<Pauses>) -> [i32; 3] {
    pauses.map_or([-1; 3], |it| [number(it.until), number(it.next), tables.row(&it) as i32])
}

pub(super) fn marking(steps: &StepTables) -> Looped {
    let mut tables = MarkingTables::default();
    tables.entries.add(0..steps.stations.len() as i32);
    // No table may be empty.
    tables.gates.add([vec![0; 5]]);
    steps.requests.iter().chain(&steps.offers).for_each(|offer| tables.add_offer(offer));
    let (choosing, takers) = (tables.iterations, takers(steps));
    let mut moving = 0;
    for station in &steps.stations {
        let servers = tables.add_station(steps, station);
        for tag in (station.tags.first..)
            .step_by(1 << SLOT_BITS)
            .take((station.tags.len >> SLOT_BITS) as usize)
        {
            let stays = station.stays.iter().any(|tags| holds(tags, tag));
            moving = tables
                .add_route(steps, &takers, tag, if stays { [0; 2] } else { servers })
                .max(moving);
        }
    }
    let MarkingTables { offers, gates, routes, stations, starts, entries, .. } = tables;
    let records = [offers, gates, routes, stations, starts];
    Looped {
        lengths: records.iter().map(|table| table.0.len()).collect(),
        tables: records.into_iter().flat_map(|it| it.0).flatten().chain(entries.0).collect(),
        // The lanes of a vector wake different stations, and each inner loop lasts for the longest.
        iterations: choosing + 4 * moving + 4,
        first_iterations: 2 * steps.stations.iter().map(iterations_to_start).sum::<usize>(),
    }
}

#[derive(Default)]
struct MarkingTables {
    offers: Records,
    gates: Records,
    routes: Records,
    stations: Records,
    starts: Records,
    entries: Entries,
    /// The iterations that it takes to go through the offers.
    iterations: usize,
}

impl MarkingTables {
    fn add_offer(&mut self, offer: &Offer) {
        let first = self.entries.end();
        let entries = &mut self.entries;
        let gates = self.gates.add(offer.gates.iter().map(|gate| {
            let (counters, buffer, seats) = match gate {
                Gate::Has(counter) => (vec![*counter], None, &[][..]),
                Gate::Either(own, idle) => (vec![*own, *idle], None, &[][..]),
                Gate::Seat { seat, seats, buffer } => (vec![*seat], Some(*buffer), &seats[..]),
            };
            [&entries.add_words(&counters)[..], &[number(buffer)], &entries.add_words(seats)]
                .concat()
        }));
        self.iterations += 5 + 3 * offer.gates.len() + (self.entries.end() - first) as usize;
        let (code_word, code) = offer.code.unzip();
        let head = [number(offer.key), number(code_word), code.unwrap_or(0), number(offer.room)];
        self.offers.add([[&head[..], &gates, &[offer.tag]].concat()]);
    }

    /// Returns the span of the station's servers.
    fn add_station(&mut self, steps: &StepTables, station: &Servers) -> [i32; 2] {
        let entries = &mut self.entries;
        let server =
            |(slot, &key): (usize, &Word)| [number(key), number(station.codes.get(slot).copied())];
        let servers = entries.add(station.keys.iter().enumerate().flat_map(server));
        let starts = self.starts.add(station.starts.iter().map(|start| {
            let (size, more) = start.batch.as_ref().map(|batch| (batch.size, batch.more)).unzip();
            let rest = [number(size), number(more), start.class, number(start.cursor)];
            [&entries.add_words(&start.takes)[..], &entries.add_words(&start.gives), &rest].concat()
        }));
        let (schedule, queue) = match station.schedule {
            Schedule::Priority => ([0, -1, 0], None),
            Schedule::Random { cursor } => ([1, number(cursor), 0], None),
            Schedule::Fifo { ring } => ([2, -1, 0], Some(ring)),
            Schedule::Cyclic { turn, skip } => ([3, number(turn), skip], None),
        };
        let setups = station.setups.as_ref().map_or([-1, 0, 0], |setups| {
            let cursor = |&at: &i32| number(usize::try_from(at).ok().map(|at| setups.cursors[at]));
            [
                number(setups.last),
                setups.classes as i32,
                entries.add(setups.table.iter().map(cursor))[0],
            ]
        });
        let (own_pauses, unsettled) = station.pauses.unzip();
        let fields: [&[i32]; 10] = [
            &[number(station.free)],
            &servers,
            &starts,
            &[station.scheduled as i32, station.drawing as i32],
            &schedule,
            &ring(queue),
            &ring(station.boarded),
            &setups,
            &pauses(&steps.pause_tables, own_pauses),
            &[number(unsettled)],
        ];
        self.stations.add([fields.concat()]);
        servers
    }

    /// Adds the route with this tag, and returns the most iterations that taking it needs.
    fn add_route(
        &mut self,
        steps: &StepTables,
        takers: &Takers,
        tag: i32,
        servers: [i32; 2],
    ) -> usize {
        let effects = steps.effects.iter().filter(|effect| holds(&effect.tags, tag));
        let changes = Vec::from_iter(effects.flat_map(|effect| &effect.changes));
        let push = steps.pushes.iter().find(|push| holds(&push.tags, tag));
        let boarding = steps.boardings.iter().find(|boarding| holds(&boarding.tags, tag));
        let risen = changes.iter().filter(|(_, amount)| *amount > 0).map(|(word, _)| *word);
        let woken = woken(steps, takers, risen.collect());
        let fields: [&[i32]; 6] = [
            &self.entries.add(changes.iter().flat_map(|&&(word, amount)| [number(word), amount])),
            &servers,
            &ring(push.map(|push| push.ring)),
            &[push.map_or(0, |push| push.class)],
            &ring(boarding.map(|boarding| boarding.ring)),
            &self.entries.add(woken.iter().map(|&station| station as i32)),
        ];
        self.routes.add([fields.concat()]);
        let starting: usize =
            woken.iter().map(|&at| iterations_to_start(&steps.stations[at])).sum();
        2 + changes.len() + (servers[1] - servers[0]) as usize + starting
    }
}

/// For each word, the stations that may be able to start once it has risen.
type Takers = BTreeMap<Word, Vec<usize>>;

fn takers(steps: &StepTables) -> Takers {
    let mut takers = Takers::new();
    for (index, station) in steps.stations.iter().enumerate() {
        for &word in station.starts.iter().flat_map(|start| &start.takes).chain([&station.free]) {
            takers.entry(word).or_default().push(index);
        }
    }
    takers
}

/// Returns the stations that these words can wake, at once or through what other starts give.
fn woken(steps: &StepTables, takers: &Takers, mut risen: Vec<Word>) -> BTreeSet<usize> {
    let mut woken = BTreeSet::new();
    while let Some(word) = risen.pop() {
        for &station in takers.get(&word).into_iter().flatten() {
            if woken.insert(station) {
                risen.extend(steps.stations[station].starts.iter().flat_map(|start| &start.gives));
            }
        }
    }
    woken
}

fn iterations_to_start(station: &Servers) -> usize {
    let each = station.starts.iter().map(|start| 2 + 2 * start.takes.len() + start.gives.len());
    6 + station.keys.len() + each.sum::<usize>()
}

fn holds(tags: &Tags, tag: i32) -> bool {
    (tags.first..tags.first + tags.len).contains(&tag)
}

fn ring(ring: Option<steps::Ring>) -> [i32; 4] {
    ring.map_or([-1, -1, 0, 0], |it| [number(it.head), number(it.tail), it.base, it.mask])
}
