//! Writes the scenarios of long lines, after the pattern of `long-line.toml` and `long-plant.toml`.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// What a line has, beyond single machines with lognormal times.
#[derive(Clone, Copy, PartialEq)]
pub enum Feature {
    /// Breakdowns everywhere, 2% scrap at a tenth of the stations, and a cost on work in process.
    Losses,
    /// Twin machines at a tenth of the stations.
    Twins,
    /// Three products, each with its own times.
    Products,
    Arrivals,
    /// One station sends 3% of its parts to a repair bench, and gets them back.
    Repair,
}

/// Returns a line with 256 candidates, which differ in four buffers.
pub fn line(stations: usize, features: &[Feature]) -> String {
    let has = |feature| features.contains(&feature);
    let varied = [1, 2, 3, 4].map(|fifth| fifth * stations / 5);
    let tester = has(Feature::Repair).then_some(stations * 7 / 10);
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let mut keys = vec![format!("count = 'm{}'", stations - 1)];
    if has(Feature::Losses) {
        keys.push("maximize = '3600 * throughput - 0.02 * wip'".into());
    }
    keys.extend(
        varied.map(|at| format!("variables.b{at} = {{ values = [2, 4, 8, 16], now = 4 }}")),
    );
    for at in 0..stations {
        let servers = if has(Feature::Twins) && [5, 12].contains(&(at % 20)) { 2 } else { 1 };
        let mean = f64::from(servers) * rng.random_range(48.0..58.0);
        let service =
            |mean: f64| format!("service = 'lognormal(mean = {mean}, sd = {})'", mean / 8.0);
        keys.push(format!("[[station]]\nname = 'm{at}'\nservers = {servers}\n{}", service(mean)));
        if has(Feature::Products) {
            keys.push(format!("class.b.{}\nclass.c.{}", service(1.1 * mean), service(0.85 * mean)));
        }
        if has(Feature::Losses) {
            let (uptime, repair) = (rng.random_range(3_000..9_000), rng.random_range(120..400));
            keys.push(format!("breakdown.uptime = 'exponential(mean = {uptime})'"));
            keys.push(format!("breakdown.repair = 'exponential(mean = {repair})'"));
        }
        if at == 0 {
            keys.extend(
                has(Feature::Products).then(|| "mix = { a = 0.5, b = 0.3, c = 0.2 }".into()),
            );
            keys.extend(
                has(Feature::Arrivals).then(|| "arrival = 'exponential(mean = 85)'".into()),
            );
        } else if varied.contains(&at) {
            keys.push(format!("buffer = 'b{at}'"));
        } else {
            keys.push(format!("buffer = {}", rng.random_range(2..=8)));
        }
        let next = at + 1;
        keys.push(match at % 20 {
            _ if next == stations => "next = 'exit'".into(),
            _ if tester == Some(at) => format!("next = {{ m{next} = 0.97, repair = 0.03 }}"),
            6 | 17 if has(Feature::Losses) => format!("next = {{ m{next} = 0.98, exit = 0.02 }}"),
            _ => format!("next = 'm{next}'"),
        });
    }
    if let Some(tester) = tester {
        keys.push("[[station]]\nname = 'repair'\nbuffer = 200".into());
        keys.push(format!("service = 'exponential(mean = 600)'\nnext = 'm{tester}'"));
    }
    keys.join("\n")
}

/// Returns a line of twenty stations with these keys, and one candidate.
pub fn twenty(keys: &str) -> String {
    let station = |index| {
        let buffer = if index == 0 { "" } else { "buffer = 3" };
        format!("[[station]]\nname = \"s{index}\"\n{buffer}\n{keys}\n")
    };
    (0..20).map(station).collect()
}

/// Returns `long-line.toml`, given as `text`, with an oven for eight parts, four shifts on each
/// weekday, and a belt of 40 s before each of these stations.
pub fn with_shop_floor(text: &str, belts: impl IntoIterator<Item = usize>) -> String {
    let shifts = ["06:00-10:00", "10:30-14:00", "14:10-18:00", "18:30-22:00"]
        .map(|hours| format!("Mon-Fri {hours}"));
    let oven = "service = \"lognormal(mean = 49.8, sd = 6.2)\"";
    assert!(text.contains(oven), "the oven takes the place of this machine");
    let text = text.replace(oven, "batch = 8\nservice = 380");
    format!("shifts = {shifts:?}\n{}", with_key(text, belts, "travel = 40"))
}

/// Makes some of a line's stations share a crew of this size.
pub fn with_crew(text: &str, size: usize, stations: impl IntoIterator<Item = usize>) -> String {
    let text = with_key(text.into(), stations, "needs = 'operators'");
    format!("crews.operators = {size}\n{text}")
}

fn with_key(text: String, stations: impl IntoIterator<Item = usize>, key: &str) -> String {
    stations.into_iter().fold(text, |text, station| {
        let name = format!("name = \"m{station}\"\n");
        assert!(text.contains(&name), "the line has no station {station}");
        text.replace(&name, &format!("{name}{key}\n"))
    })
}
