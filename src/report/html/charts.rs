//! Bar, line and strip charts. A long series is thinned, so that its chart stays small.

use super::svg::{BLUE, GREEN, GREY, ORANGE, PALE, Scale, Svg, WIDTH};
use crate::error::{count, grouped};
use crate::experiment::selection::Stage;
use crate::report::format::{estimate, half_width};

/// The most points that are drawn for a series. A longer series is sampled or averaged.
const MAX_POINTS: usize = 150;
const MAX_STAGES: usize = 16;

/// One bar of a bar chart, with its confidence interval if it has one.
pub(super) struct Bar {
    pub label: String,
    pub value: f64,
    pub interval: Option<[f64; 2]>,
}

/// Draws each bar under its label, with its interval and its value.
pub(super) fn bars(bars: &[Bar], unit: &str) -> Svg {
    let extremes = bars.iter().flat_map(|bar| bar.interval.unwrap_or([bar.value; 2]));
    let (scale, mut svg) =
        (Scale::new(extremes.chain([0.0]), [1.0, WIDTH - 115.0]), Svg::default());
    for Bar { label, value, interval } in bars {
        let y = svg.bottom + 14.0;
        svg.text([0.0, y], "start", WIDTH, label);
        svg.line(&[2.0, 16.0].map(|down| [scale.at(0.0), y + down]), GREY, 1.0);
        svg.rect([scale.at(0.0), scale.at(*value)], y + 4.0, 10.0, BLUE);
        if let Some(ends) = interval {
            svg.line(&ends.map(|end| [scale.at(end), y + 9.0]), ORANGE, 2.5);
        }
        svg.text([WIDTH, y + 13.0], "end", 112.0, &estimate(*value, half_width(*interval), unit));
    }
    svg
}

/// Draws a line through `points`, with horizontal `levels` or single `marks` to compare it with.
/// `across` is the label of the horizontal axis.
pub(super) fn line(
    name: &str,
    points: &[[f64; 2]],
    across: &str,
    levels: &[(&str, f64)],
    marks: &[(&str, [f64; 2])],
) -> Svg {
    let mean = |points: &[[f64; 2]]| {
        [0, 1].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64)
    };
    let points: Vec<[f64; 2]> =
        points.chunks(points.len().div_ceil(MAX_POINTS)).map(mean).collect();
    let all = || points.iter().chain(marks.iter().map(|(_, point)| point));
    let x = Scale::new(all().map(|point| point[0]), [52.0, WIDTH - 14.0]);
    let heights = all().map(|point| point[1]).chain(levels.iter().map(|level| level.1));
    let y = Scale::new(heights, [170.0, 10.0]);
    let mut svg = Svg::default();
    for (at, text) in y.ticks() {
        svg.line(&[[52.0, at], [WIDTH, at]], PALE, 1.0);
        svg.text([48.0, at + 4.0], "end", 52.0, &text);
    }
    x.ticks().for_each(|(at, text)| svg.text([at, 188.0], "middle", 64.0, &text));
    svg.text([WIDTH / 2.0 + 20.0, 203.0], "middle", 300.0, across);
    let levels = || levels.iter().zip([GREY, ORANGE]);
    levels().for_each(|((_, level), colour)| {
        svg.line(&[52.0, WIDTH].map(|at| [at, y.at(*level)]), colour, 1.5)
    });
    svg.line(
        &points.iter().map(|point| [x.at(point[0]), y.at(point[1])]).collect::<Vec<_>>(),
        BLUE,
        2.0,
    );
    let marks = || marks.iter().zip([ORANGE, GREEN]);
    for ((_, [across, up]), colour) in marks() {
        let dot = format!("M{:.1} {:.1}a4 4 0 1 0 .1 0z", x.at(*across), y.at(*up) - 4.0);
        svg.area(&dot, colour, None);
    }
    let names = levels().map(|((name, _), colour)| (*name, colour));
    let names = names.chain(marks().map(|((name, _), colour)| (*name, colour)));
    svg.bottom += 6.0;
    svg.legend(&Vec::from_iter([(name, BLUE)].into_iter().chain(names)));
    svg
}

/// Draws a strip for each series, whose height is the value at each time. All share one scale.
pub(super) fn strips(series: &[(&str, Vec<f64>)]) -> Svg {
    let height =
        Scale::new(series.iter().flat_map(|(_, values)| values).copied().chain([0.0]), [0.0, 22.0]);
    let mut svg = Svg::default();
    for (name, values) in series {
        svg.allow_break();
        let (floor, stride) = (svg.bottom + 28.0, values.len().div_ceil(MAX_POINTS));
        let shown: Vec<f64> = values.iter().copied().step_by(stride).collect();
        let (x, mut done) =
            (Scale::new([0.0, shown.len() as f64].into_iter(), [76.0, WIDTH - 34.0]), 0.0);
        svg.text([70.0, floor - 3.0], "end", 70.0, name);
        svg.rect([x.at(0.0), x.at(shown.len() as f64)], floor, 1.0, GREY);
        for run in shown.chunk_by(|a, b| a == b) {
            svg.rect(
                [x.at(done), x.at(done + run.len() as f64)],
                floor - height.at(run[0]),
                height.at(run[0]),
                BLUE,
            );
            done += run.len() as f64;
        }
        svg.text([WIDTH, floor - 3.0], "end", 32.0, &values[values.len() - 1].to_string());
    }
    svg
}

/// Draws Figure 1 of Xie (1994). Each row shows how many candidates ended at a stage, and how many
/// parts had been measured on each by then.
pub(super) fn stages(stages: &[Stage]) -> Svg {
    let (mut parts, mut rows) = (0, Vec::new());
    for (index, stage) in stages.iter().enumerate() {
        parts += stage.parts;
        let ended =
            stage.entered.saturating_sub(stages.get(index + 1).map_or(0, |next| next.entered));
        if ended > 0 {
            rows.push((ended as u64, parts));
        }
    }
    let (scale, mut svg) =
        (Scale::new([0.0, parts as f64].into_iter(), [130.0, WIDTH - 80.0]), Svg::default());
    for rows in rows.chunks(rows.len().div_ceil(MAX_STAGES).max(1)) {
        let (y, parts) = (svg.bottom + 16.0, rows[rows.len() - 1].1);
        svg.text([124.0, y], "end", 130.0, &count(rows.iter().map(|row| row.0).sum(), "candidate"));
        svg.rect([129.0, scale.at(parts as f64)], y - 10.0, 11.0, BLUE);
        svg.text([scale.at(parts as f64) + 4.0, y], "start", 82.0, &grouped(parts));
    }
    svg
}
