//! The curve of throughput against the total of slots or cards, where that is cheap to measure.

use super::charts;
use super::page::Page;
use crate::engine::{Backend, Job};
use crate::error::Result;
use crate::experiment::options::Options;
use crate::experiment::runner::{Runner, in_thread_pool};
use crate::experiment::sketch::or_nothing;
use crate::optimize::ranking::{Outcome, Ranking};
use crate::report::changes::{Kind, Settings};
use crate::report::scale::metric_scale;
use crate::scenario::expression::{Expression, Metric};

/// The totals on the curve, as multiples of today's or the advised one.
const MULTIPLES: [f64; 9] = [0.25, 0.35, 0.5, 0.65, 0.8, 1.0, 1.3, 1.6, 2.0];
/// The most [cost](Job::cost), and the least share of the ranking's run length that it must pay for.
const COST: f64 = 3e9;
const LEAST_SHARE: f64 = 1.0 / 16.0;
const FEWEST_PARTS: f64 = 5_000.0;

/// Draws the curve through the `advised` candidate, which has this `name`, and marks today's plant.
pub(super) fn draw(
    page: &mut Page,
    ranking: &Ranking,
    options: &Options,
    (name, advised): (&str, &Outcome),
) -> Result<()> {
    let Some(rooms) = Rooms::of(&Settings::of(&ranking.sample.scenario)) else { return Ok(()) };
    let scale = metric_scale(ranking, Metric::Throughput);
    let mark = |outcome: &Outcome| {
        Some([rooms.total(&outcome.point()), scale.apply(outcome.metric(Metric::Throughput)?)])
    };
    let Some(own) = mark(advised).filter(|&[total, _]| total > 0.0) else { return Ok(()) };
    let today = ranking.baseline().as_ref().and_then(mark).filter(|&today| today != own);
    let reach = today.map_or(1.0, |[total, _]| (total / own[0]).max(1.0));
    let scaled = MULTIPLES.map(|multiple| rooms.scaled(advised.point(), multiple * reach));
    let points = [vec![advised.point()], scaled.into()].concat();
    let Some(mut curve) = or_nothing(measure(ranking, options, points, &rooms))?.flatten() else {
        return Ok(());
    };
    // The ranking has measured the first point more closely, and all share its luck.
    let factor = own[1] / curve[0][1];
    curve.iter_mut().for_each(|[_, throughput]| *throughput *= factor);
    curve.sort_by(|a, b| a[0].total_cmp(&b[0]));

    let (things, per) = (rooms.kind.plural(), scale.per(ranking.sample.scenario.time_unit));
    let caption = format!(
        "Parts {per} if the {things} grew or shrank in proportion, whatever the constraints. The \
         best split of another total may do better: a frontier finds it."
    );
    let marks =
        Vec::from_iter(today.map(|today| ("today", today)).into_iter().chain([(name, own)]));
    let picture = charts::line("in proportion", &curve, &format!("{things} in all"), &[], &marks);
    page.figure(&format!("What more {things} would give"), &caption, picture);
    Ok(())
}

/// Returns the total and the throughput of each point, the first one first. Returns `None` if that is
/// not cheap, or shows no curve.
fn measure(
    ranking: &Ranking,
    options: &Options,
    points: Vec<Vec<f64>>,
    rooms: &Rooms,
) -> Result<Option<Vec<[f64; 2]>>> {
    let mut study = super::study(&ranking.sample.scenario, options, ranking.log.as_ref(), points)?;
    study.length = ranking.summary.length.as_ref().map_or(study.length, |it| it.length());
    let job = Job { measures_occupancy: false, measures_flows: false, ..study.job() };
    let (share, whole) = (COST / job.cost(), job.length);
    let parts = share * whole.parts_in_all() as f64;
    let length = match (share * f64::from(whole.replications)) as u32 {
        _ if share >= 1.0 => whole,
        _ if share < LEAST_SHARE || parts < FEWEST_PARTS => return Ok(None),
        0 => whole.numbered(0..1).at_most(parts as u64),
        replications => whole.numbered(0..replications),
    };
    let estimates = in_thread_pool(options, || {
        let mut runner = Runner::new(&Options { backend: Backend::Simd, ..Options::default() })?;
        runner.estimate_fully(&study, "drawing the curve", job.trial(job.candidates, length))
    })?;
    let point = |(candidate, values)| {
        Some([rooms.total(values), estimates.figures(candidate)?[Metric::Throughput as usize]])
    };
    let curve = Vec::from_iter(study.candidates.iter().enumerate().filter_map(point));
    Ok((estimates.figures(0).is_some() && curve.len() > 2).then_some(curve))
}

/// The buffers that can change or, if there are none, the cards.
struct Rooms {
    kind: Kind,
    /// The variable of each, which several may share.
    variables: Vec<usize>,
}

impl Rooms {
    /// Returns `None` if there are none, or if the size of some is not simply a variable.
    fn of(Settings(settings): &Settings) -> Option<Self> {
        let of_kind = |kind| settings.iter().filter(move |setting| setting.kind == kind);
        let kind =
            [Kind::Slots, Kind::Cards].into_iter().find(|&kind| of_kind(kind).count() > 0)?;
        let variables = of_kind(kind).map(|setting| match setting.amount {
            Expression::Variable(index) => Some(index),
            _ => None,
        });
        Some(Self { kind, variables: variables.collect::<Option<_>>()? })
    }

    fn total(&self, values: &[f64]) -> f64 {
        self.variables.iter().map(|&index| values[index]).sum()
    }

    /// Scales each room, and carries what rounding leaves over on to the next.
    fn scaled(&self, mut values: Vec<f64>, factor: f64) -> Vec<f64> {
        let (least, mut left_over) = (if self.kind == Kind::Cards { 1.0 } else { 0.0 }, 0.0);
        for index in (0..values.len()).filter(|index| self.variables.contains(index)) {
            let exact = factor * values[index] + left_over;
            values[index] = exact.round().max(least);
            left_over = exact - values[index];
        }
        values
    }
}
