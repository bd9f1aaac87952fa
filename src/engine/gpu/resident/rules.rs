//! Tells the steward what it must know of each kernel. `rules` returns the fields of `Rules` in the
//! kernel's file in `shaders/steward/`, in order.

use crate::engine::gpu::entries::{Entries, number};
use crate::engine::gpu::kernels::GpuKernel;
use crate::engine::gpu::shader::{Shader, WORKGROUP, render, template};
use crate::engine::journal::JOURNAL_CYCLES;
use crate::engine::lane::Lane;
use crate::engine::packed::Word;
use crate::engine::packed::clocks::Clocks;
use crate::engine::packed::column::Column;
use crate::engine::packed::marking::Marking;
use crate::engine::packed::max_plus::MaxPlus;
use crate::engine::packed::pauses::{PauseTables, Pauses};
use crate::engine::packed::steps::{NOW, PENDING};
use crate::engine::termination::KernelExit;
use crate::error::Result;
use crate::model::network::Role;

/// The fields of a batch, as the steward numbers them.
pub(super) const AREA: i32 = 3;
const EXITS: i32 = 4;
const ARRIVALS: i32 = 5;
const LOST: i32 = 6;
const MARKED: i32 = 7;

/// A kernel whose lanes the steward can look after.
pub(in crate::engine) trait Stewarded: GpuKernel {
    /// Returns the templates of the steward's part for this kernel.
    fn steward_templates(&self) -> Vec<&'static str>;

    /// Returns each stream that the kernel reads, with its cursor.
    fn cursors(&self) -> Vec<(usize, Word)>;

    fn rules(&self, entries: &mut Entries) -> Vec<i32>;

    /// Returns the stations that have pauses, each with the four entries of the steward's `pausing`.
    fn pausing(&self) -> Vec<(usize, [i32; 4])> {
        Vec::new()
    }

    /// Returns the passes after which a lane usually needs the steward, if it counts so many `parts`.
    fn passes_for(&self, parts: usize) -> usize;

    /// Whether the host must look at each lane that has ended, to tell whether it has an anomaly.
    fn may_end_badly(&self) -> bool {
        false
    }

    /// Sets the termination of a lane that has ended with these words.
    fn conclude(&self, _: &Column<'_>, _: &mut Lane) -> Result<()> {
        Ok(())
    }

    fn steward(&self) -> Result<Shader> {
        let common = vec![template!("steward/wide"), template!("steward/lane")];
        let templates = [common, self.steward_templates()].concat();
        let wgsl = render(&templates, self.named_words(), Vec::new(), ())?;
        Ok(Shader { wgsl, workgroup: WORKGROUP, words: 1, tables: Vec::new(), software_passes: 1 })
    }
}

/// No later service at a station starts before the time in the word that `earliest` gives for it.
fn pausing(tables: &PauseTables, earliest: impl Fn(usize) -> Word) -> Vec<(usize, [i32; 4])> {
    let entries = |it: &Pauses| {
        [number(it.until), number(it.next), tables.row(it) as i32, number(earliest(it.station))]
    };
    tables.stations.iter().map(|pauses| (pauses.station, entries(pauses))).collect()
}

/// Lists the running sums, the same at the last count, and their `fields`. The second is a high word.
fn meters<const N: usize>(
    entries: &mut Entries,
    words: Option<([Word; N], [Word; N])>,
    fields: [i32; N],
) -> [i32; 2] {
    entries.add(words.into_iter().flat_map(|(sums, last)| {
        (0..N)
            .flat_map(move |at| [number(sums[at]), number(last[at]), fields[at], (at == 1).into()])
    }))
}

impl Stewarded for MaxPlus<'_> {
    fn steward_templates(&self) -> Vec<&'static str> {
        vec![template!("steward/max_plus")]
    }

    fn cursors(&self) -> Vec<(usize, Word)> {
        self.cycle.transitions.iter().filter_map(|transition| transition.draws).collect()
    }

    fn rules(&self, entries: &mut Entries) -> Vec<i32> {
        let Self { job, recursion, cycle, .. } = self;
        let transitions = &recursion.graph.transitions;
        let clock =
            |at: usize| [number(cycle.times[at]), (transitions[at].role == Role::Arrivals).into()];
        let pending = cycle.transitions.iter().flat_map(|transition| &transition.pending);
        let clocks =
            (0..transitions.len()).map(clock).chain(pending.map(|&word| [number(word), 0]));
        let bounds = match job.input.record_length {
            Some(_) => Vec::from_iter(0..transitions.len()),
            None => recursion.probes.iter().map(|probe| probe.transition).collect(),
        };
        let cursors = self.cursors();
        let probes = recursion.probes.iter().zip(&cycle.journal).flat_map(|(probe, page)| {
            let kinds = [probe.is_counted, probe.is_exit, probe.is_arrival, probe.can_block];
            let kind = (0..).zip(kinds).map(|(bit, is)| i32::from(is) << bit).sum();
            let own = transitions[probe.transition].streams[0];
            let stream = cursors.iter().position(|&(stream, _)| stream == own);
            let events = (cycle.words.len() + page.base) as i32;
            [number(page.count), events, probe.inside, kind, stream.map_or(-1, |at| at as i32)]
        });
        let fields: [&[i32]; 6] = [
            &[number(self.counted), self.longest_ride, cycle.page as i32],
            &[job.measures_occupancy, job.measures_flows].map(i32::from),
            &entries.add_words(recursion.anchors.iter().map(|&anchor| &cycle.times[anchor])),
            &entries.add(clocks.flatten()),
            &entries.add(bounds.into_iter().flat_map(clock)),
            &entries.add(probes),
        ];
        fields.concat()
    }

    fn pausing(&self) -> Vec<(usize, [i32; 4])> {
        pausing(&self.cycle.pause_tables, |station| self.cycle.times[station])
    }

    fn passes_for(&self, parts: usize) -> usize {
        if self.cycle.journal.is_empty() { parts } else { parts.min(JOURNAL_CYCLES) }
    }
}

impl Stewarded for Marking<'_> {
    fn steward_templates(&self) -> Vec<&'static str> {
        vec![template!("steward/events"), template!("steward/marking")]
    }

    fn cursors(&self) -> Vec<(usize, Word)> {
        self.steps.cursors.iter().copied().enumerate().collect()
    }

    fn rules(&self, entries: &mut Entries) -> Vec<i32> {
        let (steps, stations) = (&self.steps, &self.job.model.network.stations);
        let servers = stations.iter().zip(&steps.stations).flat_map(|(station, words)| {
            let first_request =
                station.crew.as_ref().map_or(i32::MAX, |it| it.first_request as i32);
            let services = if station.role == Role::Machine { first_request } else { 0 };
            let keys = words.keys.iter().enumerate();
            keys.flat_map(move |(slot, &key)| {
                [number(key), number(words.codes.get(slot).copied()), services]
            })
        });
        let machines = stations.iter().filter(|station| station.role == Role::Machine);
        let services = machines.flat_map(|machine| machine.service_streams());
        let rings = steps.stations.iter().flat_map(|station| station.rings());
        let unsettled = steps.stations.iter().filter_map(|it| Some(&it.pauses.as_ref()?.1));
        let sums = steps.meters.map(|meters| (meters.sums, meters.last));
        let fields: [&[i32]; 6] = [
            &[number(steps.origin)],
            &meters(entries, sums, [AREA, AREA, EXITS, ARRIVALS, LOST]),
            &entries.add(servers),
            &entries.add(services.map(|stream| stream as i32)),
            &entries.add(rings.flat_map(|ring| [number(ring.head), number(ring.tail), ring.mask])),
            &entries.add_words(unsettled),
        ];
        fields.concat()
    }

    fn pausing(&self) -> Vec<(usize, [i32; 4])> {
        pausing(&self.steps.pause_tables, |_| NOW)
    }

    fn passes_for(&self, parts: usize) -> usize {
        parts * self.steps.stations.len()
    }

    fn may_end_badly(&self) -> bool {
        self.job.model.network.can_deadlock
    }

    fn conclude(&self, words: &Column<'_>, lane: &mut Lane) -> Result<()> {
        let has_counted_all = lane.wanted() == 0 && words[PENDING] == 0;
        let exit = if has_counted_all { KernelExit::AllCounted } else { KernelExit::Stalled };
        self.unpack(words, 0).decide_termination(self.job, lane, exit)
    }
}

impl Stewarded for Clocks<'_> {
    fn steward_templates(&self) -> Vec<&'static str> {
        vec![template!("steward/events"), template!("steward/clocks")]
    }

    fn cursors(&self) -> Vec<(usize, Word)> {
        self.cursors.iter().copied().enumerate().collect()
    }

    fn rules(&self, entries: &mut Entries) -> Vec<i32> {
        let sums = self.meters.map(|meters| (meters.sums, meters.last));
        let meters = meters(entries, sums, [AREA, AREA, MARKED]);
        [meters, entries.add_words(self.clocks.iter().map(|clock| &clock.key))].concat()
    }

    fn passes_for(&self, parts: usize) -> usize {
        parts * self.clocks.len()
    }

    fn may_end_badly(&self) -> bool {
        true
    }

    fn conclude(&self, words: &Column<'_>, lane: &mut Lane) -> Result<()> {
        let mut state = self.unpack(words, 0);
        let exit = self.exit(words, lane, &state, false);
        exit.map_or(Ok(()), |exit| state.decide_termination(self.job, lane, exit))
    }
}
