//! The search by marginal gains, against published optima and against listing.

use manypath::{Metric, Options, Outcome, Procedure, Ranking, Scenario, Status};

use crate::harness::bundled;

fn search(scenario: &str, set_up: impl Fn(&mut Options)) -> Ranking {
    let mut options = Options::default();
    options.procedure = Some(Procedure::Search);
    set_up(&mut options);
    manypath::select(&Scenario::parse(scenario).unwrap(), &options).unwrap()
}

fn values(outcome: &Outcome) -> Vec<f64> {
    outcome.values.iter().map(|(_, value)| *value).collect()
}

#[test]
fn it_finds_the_published_fewest_slots_of_stolletz() {
    let best = search(&bundled("stolletz-24"), |_| {}).best();
    assert_eq!((best.status, best.objective), (Status::Ok, Some(9.0)));
}

/// Three equal machines are best served by an even split, since the line is its own mirror image.
#[test]
fn it_follows_a_frontier_both_ways_without_a_gap() {
    let line = "constraints = ['a + b >= 3', 'a + b <= 24']
        variables = { a = { min = 0, max = 30 }, b = { min = 0, max = 30 } }
        station = [{ name = 'x', service = 'exponential(mean = 1)' },
          { name = 'y', buffer = 'a', service = 'exponential(mean = 1)' },
          { name = 'z', buffer = 'b', service = 'exponential(mean = 1)' }]";
    let ranking = search(line, |options| options.frontier = Some("a + b".into()));
    let points = Vec::from_iter(ranking.results());
    assert!(points.iter().map(|point| point.frontier).eq((3..=24).map(|slots| Some(slots.into()))));
    for point in &points {
        assert!((values(point)[0] - values(point)[1]).abs() <= 2.0, "{point:?}");
    }
    assert!(points.is_sorted_by_key(|point| point.metric(Metric::Throughput)));
}

/// Each part needs 10 s of the crew and 7 s at the second station. So a part a second takes 10 and 7,
/// and to add to one alone gains nothing.
#[test]
fn it_sizes_crews_and_servers_together() {
    let plant = "minimize = '3 * people + 2 * machines'\nconstraints = ['throughput >= 0.99']
        crews.people = 'people'
        variables = { people = { min = 1, max = 16 }, machines = { min = 1, max = 16 } }
        station = [{ name = 'a', servers = 16, service = 10, needs = 'people' },
          { name = 'b', buffer = 20, servers = 'machines', service = 7 }]";
    assert_eq!(values(&search(plant, |options| options.parts = Some(3_000)).best()), [10.0, 7.0]);
}

/// A loop of two steady stations is full with two pallets. The constraint keeps out what cannot be run.
#[test]
fn a_step_past_a_constraint_that_guards_the_model_does_no_harm() {
    let plant =
        "maximize = '100 * throughput - pallets - room'\nconstraints = ['pallets <= room + 1']
        variables = { pallets = { min = 1, max = 40 }, room = { min = 0, max = 40 } }
        station = [{ name = 'a', buffer = 'room', initial = 'pallets', service = 1, next = 'b' },
          { name = 'b', buffer = 1, service = 1, next = 'a' }]";
    assert_eq!(values(&search(plant, |_| {}).best()), [2.0, 1.0]);
}

#[test]
fn a_frontier_of_unequal_costs_has_the_values_and_the_figures_of_listing() {
    let line = "variables = { a = { min = 0, max = 4 }, b = { min = 0, max = 4 } }
        station = [{ name = 'x', service = 'exponential(mean = 1)' },
          { name = 'y', buffer = 'a', service = 'exponential(mean = 1)' },
          { name = 'z', buffer = 'b', service = 'exponential(mean = 1)' }]";
    let by_cost = |options: &mut Options| {
        (options.frontier, options.parts) = (Some("3 * a + 5 * b".into()), Some(100_000))
    };
    let searched = search(line, by_cost);
    let mut options = Options::default();
    by_cost(&mut options);
    let listed = manypath::run(&Scenario::parse(line).unwrap(), &options).unwrap();
    let points = |ranking: &Ranking| Vec::from_iter(ranking.results().map(|it| values(&it)));
    assert_eq!(points(&searched), points(&listed));
}
