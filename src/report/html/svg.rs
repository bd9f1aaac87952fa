//! Pictures that are narrow enough for a phone, and as tall as they need to be.

use serde::Serialize;
use unicode_width::UnicodeWidthChar;

use crate::report::format::{decimals, plain};

pub(super) const WIDTH: f64 = 380.0;
/// The width of a column of station names.
pub(super) const LABELS: f64 = 104.0;
/// The height after which a picture starts a new strip, so that a printed page can end between two
/// of its rows.
const STRIP: f64 = 380.0;

// These colours can be told apart with any kind of colour blindness (Okabe and Ito, 2008).
pub(super) const BLUE: &str = "#0072b2";
pub(super) const ORANGE: &str = "#e69f00";
pub(super) const RED: &str = "#a33b00";
pub(super) const GREEN: &str = "#009e73";
pub(super) const PURPLE: &str = "#cc79a7";
pub(super) const GREY: &str = "#8a949f";
pub(super) const PALE: &str = "#dde2e8";
pub(super) const INK: &str = "#1c2530";
pub(super) const WHITE: &str = "#fff";

/// One SVG element. The template reads its fields by name.
#[derive(Serialize)]
#[serde(tag = "kind")]
enum Shape {
    Rect { x: f64, y: f64, width: f64, height: f64, colour: &'static str },
    Text { x: f64, y: f64, anchor: &'static str, text: String },
    Path { data: String, colour: &'static str, width: f64 },
    Area { data: String, colour: &'static str, title: Option<String> },
}

/// A horizontal slice of a picture, which is never split between printed pages.
#[derive(Serialize)]
pub(super) struct Strip {
    top: f64,
    width: f64,
    height: f64,
    shapes: Vec<Shape>,
}

/// A picture that is being drawn from the top down.
pub(super) struct Svg {
    finished: Vec<Strip>,
    current: Strip,
    /// The lowest point drawn so far.
    pub bottom: f64,
}

impl Default for Svg {
    fn default() -> Self {
        Self::of_width(WIDTH)
    }
}

impl Svg {
    pub fn of_width(width: f64) -> Self {
        let current = Strip { top: 0.0, width, height: 0.0, shapes: Vec::new() };
        Self { finished: Vec::new(), current, bottom: 0.0 }
    }

    pub fn into_strips(mut self) -> Vec<Strip> {
        self.end_strip(self.bottom + 6.0);
        self.finished.retain(|strip| !strip.shapes.is_empty());
        self.finished
    }

    fn end_strip(&mut self, end: f64) {
        let shapes = std::mem::take(&mut self.current.shapes);
        self.finished.push(Strip { height: end - self.current.top, shapes, ..self.current });
        self.current.top = end;
    }

    /// Whether the present strip ends at the next place that allows it.
    pub fn is_full(&self) -> bool {
        self.bottom - self.current.top > STRIP
    }

    /// Marks a place between two rows where a printed page, or a column on a wide screen, may end.
    pub fn allow_break(&mut self) {
        if self.is_full() {
            self.end_strip(self.bottom + 2.0);
        }
    }

    pub fn rect(&mut self, [left, right]: [f64; 2], top: f64, height: f64, colour: &'static str) {
        let (x, width) = (left.min(right), (right - left).abs());
        if width >= 0.05 && height > 0.0 {
            self.current.shapes.push(Shape::Rect { x, y: top, width, height, colour });
        }
        self.bottom = self.bottom.max(top + height);
    }

    /// Draws text, shortened to fit the width `room`. `anchor` is `start`, `middle` or `end`.
    pub fn text(&mut self, [x, y]: [f64; 2], anchor: &'static str, room: f64, text: &str) {
        self.current.shapes.push(Shape::Text { x, y, anchor, text: fitted(text, room) });
        self.bottom = self.bottom.max(y);
    }

    pub fn line(&mut self, points: &[[f64; 2]], colour: &'static str, width: f64) {
        let points: Vec<String> = points.iter().map(|[x, y]| format!("{x:.1} {y:.1}")).collect();
        self.path(&format!("M{}", points.join("L")), colour, width);
    }

    pub fn path(&mut self, data: &str, colour: &'static str, width: f64) {
        self.current.shapes.push(Shape::Path { data: data.into(), colour, width });
    }

    /// Fills a shape. Its `title` is shown to a reader who points at it.
    pub fn area(&mut self, data: &str, colour: &'static str, title: Option<&str>) {
        self.current.shapes.push(Shape::Area {
            data: data.into(),
            colour,
            title: title.map(String::from),
        });
    }

    /// Draws a legend: a row of names, each after a square of its colour.
    pub fn legend(&mut self, entries: &[(&str, &'static str)]) {
        let (mut x, mut y) = (0.0, self.bottom + 12.0);
        for (name, colour) in entries {
            let width = 14.0 + name.chars().map(advance).sum::<f64>();
            if x > 0.0 && x + width > WIDTH {
                (x, y) = (0.0, y + 16.0);
            }
            self.rect([x, x + 10.0], y - 9.0, 10.0, colour);
            self.text([x + 14.0, y], "start", WIDTH - x - 14.0, name);
            x += width + 14.0;
        }
        self.bottom += 8.0;
    }
}

/// Estimates the width of a character. The estimate is meant to be too wide rather than too narrow.
fn advance(c: char) -> f64 {
    match c {
        _ if c.width() == Some(2) || "MWmw…%→∞".contains(c) => 11.0,
        _ if c.is_uppercase() => 8.2,
        _ if c.is_numeric() || "=±".contains(c) => 7.0,
        _ if " .,:ijl".contains(c) => 3.6,
        _ => 6.6,
    }
}

/// Breaks text into at most two lines, of which the first fills the width `room`.
pub(super) fn wrapped(text: &str, room: f64) -> Vec<&str> {
    let fits = |text: &str| text.chars().map(advance).sum::<f64>() <= room;
    let after_comma = text.rmatch_indices(", ").map(|(at, _)| at + 1);
    let mut breaks = after_comma.chain(text.rmatch_indices(' ').map(|(at, _)| at));
    match breaks.find(|&at| fits(&text[..at])).filter(|_| !fits(text)) {
        Some(at) => vec![&text[..at], &text[at + 1..]],
        None => Vec::from_iter(Some(text).filter(|text| !text.is_empty())),
    }
}

/// Shortens text to fit the width `room`. The middle is removed, because names often differ only at
/// the end.
fn fitted(text: &str, room: f64) -> String {
    if text.chars().map(advance).sum::<f64>() <= room {
        return text.into();
    }
    let half = |chars: &mut dyn Iterator<Item = char>| {
        let mut left = (room - advance('…')) / 2.0;
        let fits = |c: &char| {
            left -= advance(*c);
            left >= 0.0
        };
        Vec::from_iter(chars.take_while(fits))
    };
    let [head, tail] = [half(&mut text.chars()), half(&mut text.chars().rev())];
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}

/// A linear map from a range of values to a range of coordinates in a picture.
pub(super) struct Scale {
    values: [f64; 2],
    onto: [f64; 2],
}

impl Scale {
    pub fn new(values: impl Iterator<Item = f64>, onto: [f64; 2]) -> Self {
        let [least, most] = values
            .fold([f64::MAX, f64::MIN], |[least, most], value| [least.min(value), most.max(value)]);
        Self {
            values: if least < most {
                [least, most]
            } else {
                [least.min(0.0), least.abs().max(1.0)]
            },
            onto,
        }
    }

    pub fn at(&self, value: f64) -> f64 {
        let Self { values: [least, most], onto: [from, to] } = self;
        from + (to - from) * (value - least) / (most - least)
    }

    /// Returns the coordinate and the label of a few round values within the range.
    pub fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let [least, most] = self.values;
        let power = 10.0_f64.powf(((most - least) / 5.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|times| times * power)
            .find(|step| (most - least) / step <= 5.0)
            .unwrap_or(10.0 * power);
        let ticks =
            (0..=5).map(move |index| ((least / step).ceil() + f64::from(index)) * step + 0.0);
        ticks
            .filter(move |&tick| tick <= most)
            .map(move |tick| (self.at(tick), plain(tick, decimals(step, None))))
    }
}
