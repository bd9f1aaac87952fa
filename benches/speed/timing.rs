//! Times the engine and the plain loops, and compares two things in turn.

use std::error::Error;
use std::process::Command;
use std::time::Instant;

use manypath::{Backend, Options, Ranking, Scenario};

use crate::{plain, plant};

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const ROUNDS: usize = 5;

/// Returns the steps a second of the plain loop for `plant`, `cell` or `line`.
pub fn baseline(model: &str) -> Outcome<f64> {
    Ok(match (std::env::var_os("MANYPATH_BASELINE"), model) {
        (Some(program), _) => {
            String::from_utf8(Command::new(program).arg(model).output()?.stdout)?.trim().parse()?
        }
        (None, "plant") => plant::plant(),
        (None, "cell") => plain::cell(),
        (None, _) => plain::line(),
    })
}

/// Runs a scenario, on vectors and one thread unless `set_up` says otherwise.
pub fn run(text: &str, set_up: impl Fn(&mut Options)) -> Outcome<Ranking> {
    let mut options = Options::default();
    (options.backend, options.threads) = (Backend::Simd, Some(1));
    set_up(&mut options);
    Ok(manypath::run(&Scenario::parse(text)?, &options)?)
}

/// Returns the steps a second of a whole job, from reading its scenario to ranking its candidates.
pub fn rate(text: &str, set_up: impl Fn(&mut Options)) -> Outcome<f64> {
    let began = Instant::now();
    Ok(run(text, set_up)?.steps() as f64 / began.elapsed().as_secs_f64())
}

/// Times two things in turn, and prints the medians of the first and of their ratio.
pub fn compare(
    title: &str,
    ours: impl Fn() -> Outcome<f64>,
    theirs: impl Fn() -> Outcome<f64>,
) -> Outcome {
    let (mut rates, mut ratios) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let (theirs, ours) = (theirs()?, ours()?);
        rates.push(ours / 1e6);
        ratios.push(ours / theirs);
    }
    println!("{title:58} {:7.0} M steps a second {:6.2} times", median(rates), median(ratios));
    Ok(())
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}
