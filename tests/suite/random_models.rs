//! Random scenarios that are valid by construction. Their times are mostly small whole numbers,
//! so that ties, which is where simulators go wrong, are common.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// Checks a property of `cases` models. `MANYPATH_CASES` multiplies their number.
pub fn for_random(cases: u32, check: impl Fn(&mut Dice)) {
    let times: u32 = std::env::var("MANYPATH_CASES").map_or(1, |times| times.parse().unwrap());
    for seed in 0..cases * times {
        let mut dice = Dice { rng: Pcg64::seed_from_u64(seed.into()), finite: true };
        let outcome = catch_unwind(AssertUnwindSafe(|| check(&mut dice)));
        assert!(outcome.is_ok(), "the model of seed {seed} fails");
    }
}

pub struct Dice {
    rng: Pcg64,
    /// Whether a model may have sequences and supplies.
    pub finite: bool,
}

const VARIABLES: &str = "[variables]
x = { min = 0, max = 2, now = 1 }
y = { values = [1, 3], now = 3 }
z = { min = 1, max = 2, now = 2 }
";

impl Dice {
    pub fn chance(&mut self, p: f64) -> bool {
        self.rng.random_bool(p)
    }

    pub fn within(&mut self, least: usize, most: usize) -> usize {
        self.rng.random_range(least..=most)
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.within(0, options.len() - 1)]
    }

    fn maybe(&mut self, p: f64, text: impl FnOnce(&mut Self) -> String) -> String {
        if self.chance(p) { text(self) + "\n" } else { String::new() }
    }

    /// Times from 1 to 4, as the arguments of a sequence.
    pub fn times(&mut self, least: usize, most: usize) -> String {
        let count = self.within(least, most);
        (0..count).map(|_| self.within(1, 4).to_string()).collect::<Vec<_>>().join(", ")
    }

    pub fn duration(&mut self) -> String {
        if self.finite && self.chance(0.04) {
            return format!("\"sequence({})\"", self.times(5, 150));
        }
        let text = self.pick(&[
            "1",
            "2",
            "z",
            "empirical(0, 1, 2)",
            "empirical(1, 1, 5)",
            "empirical(1, 2, y)",
            "exponential(mean = 1.5)",
            "erlang(stages = y, mean = z)",
            "uniform(min = 1, max = 3)",
        ]);
        format!("\"{text}\"")
    }

    fn buffer(&mut self) -> &'static str {
        self.pick(&["0", "1", "4", "\"x\"", "\"x\"", "\"y\"", "\"2 - x\""])
    }

    /// The keys that any station can have.
    fn machine(&mut self, name: &str) -> String {
        let mut text = format!("[[station]]\nname = \"{name}\"\nservice = {}\n", self.duration());
        text += &self.maybe(0.15, |dice| {
            format!("breakdown = {{ uptime = {}, repair = {} }}", dice.duration(), dice.duration())
        });
        text
    }

    fn choice(&mut self, names: &[String]) -> String {
        let weights: Vec<usize> = names.iter().map(|_| self.within(1, 3)).collect();
        let sum: usize = weights.iter().sum();
        let options =
            names.iter().zip(weights).map(|(name, weight)| format!("{name} = \"{weight}/{sum}\""));
        format!("{{ {} }}", options.collect::<Vec<_>>().join(", "))
    }

    /// Always on to the next station, and sometimes anywhere from `first` on.
    fn next(&mut self, index: usize, first: usize, stations: usize, last: &str) -> String {
        let name = |index: usize| if index == stations { last.into() } else { format!("s{index}") };
        let mut names = vec![name(index + 1)];
        while self.chance(0.35) {
            let least = if self.chance(0.6) { index } else { first.min(index) };
            names.push(name(self.within(least, stations)));
        }
        names.sort();
        names.dedup();
        self.choice(&names)
    }

    /// A network with any of the station keys.
    pub fn network(&mut self) -> String {
        let stations = self.within(1, 5);
        let classes: Vec<String> = ["a", "b", "c"][..self.pick(&[0, 0, 0, 2, 2, 3])]
            .iter()
            .map(|&class| class.into())
            .collect();
        let (closed, arrivals) = self.pick(&[
            (true, false),
            (false, true),
            (false, true),
            (false, false),
            (false, false),
        ]);
        let assembles = !closed && !classes.is_empty() && self.chance(0.35);
        let last = if closed {
            "s0"
        } else if assembles {
            "join"
        } else {
            "exit"
        };
        let is_rich = self.chance(0.7);
        let mut text = self
            .maybe(0.2, |dice| format!("count = \"s{}\"", dice.within(0, stations - 1)))
            + VARIABLES;
        for index in 0..stations {
            let is_source = index == 0 && !closed && !arrivals;
            let first = usize::from(!closed && !arrivals);
            text += &self.machine(&format!("s{index}"));
            text += &format!("next = {}\n", self.next(index, first, stations, last));
            if is_rich {
                text += &self
                    .maybe(0.3, |dice| format!("servers = {}", dice.pick(&["2", "3", "\"z\""])));
            }
            if !closed && (index == 0 || self.chance(0.1)) {
                text += &self.entrance(!is_source, &classes);
            }
            let holds = !is_source && (closed && index == 0 || self.chance(0.2));
            text += &self.queues(is_source, holds, &classes);
            for class in &classes {
                text +=
                    &self.maybe(0.3, |dice| format!("class.{class}.service = {}", dice.duration()));
                text += &self.maybe(0.15, |dice| {
                    let next = dice.next(index, first, stations, last);
                    format!("class.{class}.next = {next}")
                });
            }
            if self.chance(0.2) {
                for (class, other) in classes.iter().zip(classes.iter().cycle().skip(1)) {
                    text += &format!("class.{class}.becomes = \"{other}\"\n");
                }
            }
        }
        if assembles {
            text += &self.assembly(&classes);
        }
        text + &self.maybe(0.15, |dice| {
            format!(
                "[[change]]\nafter = {}\nstation = \"s0\"\nservice = {}",
                dice.within(0, 700),
                dice.duration()
            )
        })
    }

    fn entrance(&mut self, arrivals: bool, classes: &[String]) -> String {
        let mut text =
            if arrivals { format!("arrival = {}\n", self.duration()) } else { String::new() };
        if !classes.is_empty() {
            text += &format!("mix = {}\n", self.choice(classes));
        }
        text + &self.maybe(if self.finite { 0.15 } else { 0.0 }, |dice| {
            format!("supply = \"{} + x\"", dice.within(1, 200))
        })
    }

    /// Buffers and a schedule, and if the station `holds` any, a part of each class at time 0.
    fn queues(&mut self, is_source: bool, holds: bool, classes: &[String]) -> String {
        if is_source {
            return String::new();
        }
        let room = |dice: &mut Self, least: usize| match dice.chance(0.1) {
            true => "\"unlimited\"".into(),
            false if holds => format!("\"x + {least}\""),
            false => dice.buffer().to_string(),
        };
        let under_way = holds && self.chance(0.4);
        if classes.is_empty() {
            let initial = if holds { "initial = \"y\"\n" } else { "" };
            return format!(
                "buffer = {}\n{initial}{}",
                room(self, 2),
                if under_way { "remaining = [2]\n" } else { "" }
            );
        }
        let random = self.choice(classes);
        let mut text = format!(
            "schedule = {}\n",
            self.pick(&["\"fifo\"", "\"fifo\"", "\"priority\"", "\"cyclic\"", &random])
        );
        let shared = self.chance(0.6);
        if shared {
            text += &format!("buffer = {}\n", room(self, 2));
        }
        for class in classes {
            text += &if shared {
                String::new()
            } else {
                format!("class.{class}.buffer = {}\n", room(self, 1))
            };
            text += &if holds { format!("class.{class}.initial = 1\n") } else { String::new() };
        }
        text + if under_way { "class.b.remaining = [2]\n" } else { "" }
    }

    fn assembly(&mut self, classes: &[String]) -> String {
        // A source for each class keeps an uneven mix from jamming every candidate.
        let mut text = self.machine("join") + &format!("next = \"exit\"\nassemble = {classes:?}\n");
        text += &self.maybe(0.3, |_| "servers = \"z\"".into());
        match self.chance(0.5) {
            true => text += &format!("buffer = {}\n", self.buffer()),
            false => classes
                .iter()
                .for_each(|class| text += &format!("class.{class}.buffer = {}\n", self.buffer())),
        }
        for class in classes {
            text += &self.maybe(0.8, |dice| {
                dice.machine(&format!("feed_{class}"))
                    + &format!("mix = \"{class}\"\nnext = \"join\"")
            });
        }
        text
    }

    /// A line of any kind. If it is `simple`, it is an event graph.
    pub fn line(&mut self, simple: bool) -> String {
        let before_service = self.chance(0.25);
        let mut text =
            if before_service { "blocking = \"before-service\"\n" } else { "" }.to_string();
        text += &self.maybe(0.25, |dice| format!("wip_limit = {}", dice.pick(&["4", "\"y + z\""])));
        text += VARIABLES;
        let kanban = !before_service && self.chance(0.4);
        for index in 0..self.within(2, 7) {
            text += &self.machine(&format!("s{index}"));
            let arrivals = !simple && index == 0 && self.chance(0.4);
            if kanban && self.chance(0.8) {
                text += &format!("cards = {}\n", self.pick(&["1", "2", "\"y\"", "\"z\"", "\"x\""]));
            } else if index > 0 || arrivals {
                text += &format!("buffer = {}\n", self.buffer());
                text += &self.maybe(if index == 1 { 0.2 } else { 0.0 }, |_| "initial = 1".into());
            }
            if !simple {
                text += &self.maybe(0.25, |_| "servers = \"z\"".into());
            }
            if !simple && index == 0 {
                let classes = &["a".into(), "b".into()][..self.pick(&[0, 2])];
                text += &self.entrance(arrivals, classes);
            }
        }
        // Initial parts of no stated class need there to be only one.
        if text.contains("mix") { text.replace("initial = 1", "initial = { a = 1 }") } else { text }
    }

    /// A plant in which parts keep their order: a line with any of products, parallel servers,
    /// scrap, a side branch, an assembly, outside arrivals and initial parts, or else a loop.
    pub fn orderly(&mut self) -> String {
        let (stations, is_loop) = (self.within(2, 7), self.chance(0.12));
        let classes = &["a".into(), "b".into(), "c".into()][..self.pick(&[0, 0, 2, 3])];
        let join = (!is_loop && classes.is_empty() && self.chance(0.3))
            .then(|| self.within(1, stations - 1));
        let (mut text, mut others) = (String::new(), String::new());
        if !is_loop && self.chance(0.4) {
            text += &format!("count = \"s{}\"\n", stations - 1);
        }
        text += VARIABLES;
        for index in 0..stations {
            let last = if is_loop { "s0" } else { "exit" };
            let mut next =
                vec![if index + 1 < stations { format!("s{}", index + 1) } else { last.into() }];
            text += &self.machine(&format!("s{index}"));
            if classes.is_empty() && self.chance(0.3) {
                text += &format!("servers = {}\n", self.pick(&["2", "3", "\"z\""]));
            } else if !is_loop && index + 1 < stations && self.chance(0.4) {
                next.push(if self.chance(0.7) { "exit".into() } else { format!("side{index}") });
                if next[1] != "exit" {
                    others += &self.machine(&next[1]);
                    others += &format!("buffer = {}\nnext = \"exit\"\n", self.buffer());
                }
            }
            text += &format!("next = {}\n", self.choice(&next));
            let holds = if classes.is_empty() { "\"y\"" } else { "{ a = 1, b = 1 }" };
            if index == 0 && !is_loop {
                text += &self.maybe(0.3, |dice| format!("arrival = {}", dice.duration()));
                text += &match join {
                    Some(_) => "mix = \"body\"\n".into(),
                    None if classes.is_empty() => String::new(),
                    None => format!("mix = {}\n", self.choice(classes)),
                };
            } else if join == Some(index) {
                text += "assemble = [\"body\", \"lid\"]\n";
                text += &format!("class.body.buffer = {}\n", self.buffer());
                text += &format!("class.lid.buffer = {}\n", self.buffer());
                others +=
                    &(self.machine("lids") + &format!("mix = \"lid\"\nnext = \"s{index}\"\n"));
            } else if index == 0 || join.is_none() && self.chance(0.1) {
                text += &format!("buffer = \"x + 2\"\ninitial = {holds}\n");
            } else {
                let buffer = if self.chance(0.05) { "\"unlimited\"" } else { self.buffer() };
                text += &format!("buffer = {buffer}\n");
            }
            for class in &classes[..classes.len().min(2)] {
                text +=
                    &self.maybe(0.4, |dice| format!("class.{class}.service = {}", dice.duration()));
            }
        }
        text + &others
    }

    /// A ring of transitions with some chords, and tokens that vary from candidate to candidate.
    pub fn event_graph(&mut self) -> String {
        let size = self.within(1, 6);
        let mut arcs: Vec<(usize, usize)> =
            (0..size).map(|from| (from, (from + 1) % size)).collect();
        arcs.extend(
            (0..self.within(0, 4))
                .map(|_| (self.within(0, size - 1), self.within(0, size - 1)))
                .collect::<Vec<_>>(),
        );
        let places = |end: fn(&(usize, usize)) -> usize, index: usize| {
            (0..arcs.len())
                .filter(|&arc| end(&arcs[arc]) == index)
                .map(|arc| format!("p{arc}"))
                .collect::<Vec<_>>()
        };
        let mut text = format!("wip = [\"p0\"]\n{VARIABLES}[tokens]\n");
        for arc in 0..arcs.len() {
            text += &format!(
                "p{arc} = {}\n",
                self.pick(&["0", "1", "1", "\"x\"", "\"2 - x\"", "\"y\"", "\"z - 1\""])
            );
        }
        for index in 0..size {
            let (takes, gives) = (places(|arc| arc.1, index), places(|arc| arc.0, index));
            text += &format!(
                "[[transition]]\nname = \"t{index}\"\ntakes = {takes:?}\ngives = {gives:?}\n"
            );
            text += &self.maybe(if index == 0 { 1.0 } else { 0.7 }, |dice| {
                format!("time = {}", dice.duration())
            });
        }
        text
    }

    /// A Petri net with weights, conflicts and priorities. Tokens are neither made nor lost.
    pub fn net(&mut self) -> String {
        let places = self.within(2, 4);
        let mut text = format!(
            "wip = [\"p0\", \"p1\"]\nmarked = [\"p0 > x\", [\"p1\", \"p0 == 0\"]]\n{VARIABLES}[tokens]\n"
        );
        for place in 0..places {
            text += &format!("p{place} = {}\n", self.pick(&["0", "2", "3", "\"x\"", "\"y\""]));
        }
        for index in 0..places + self.within(1, 4) {
            let (from, weight) = (index % places, self.pick(&["1", "1", "1", "2", "\"z\""]));
            let to = if index < places { (from + 1) % places } else { self.within(0, places - 1) };
            let also = (from + 1) % places;
            let read = if also != to && self.chance(0.3) {
                format!(", p{also} = 1")
            } else {
                String::new()
            };
            text += &format!(
                "[[transition]]\nname = \"t{index}\"\ntakes = {{ p{from} = {weight}{read} }}\ngives = {{ p{to} = {weight}{read} }}\n"
            );
            // Immediate transitions only lead down the list, and so cannot loop.
            text += &match to > from && self.chance(0.6) {
                true => format!(
                    "priority = {}\nweight = {}\n",
                    self.pick(&[0, 0, 0, 1]),
                    self.pick(&["1", "0.3", "\"y\""])
                ),
                false => format!("time = {}\n", self.duration()),
            };
        }
        text
    }

    /// An automaton with two or three states and a counter.
    pub fn automaton(&mut self) -> String {
        let states: Vec<String> = (0..self.within(2, 3)).map(|state| format!("s{state}")).collect();
        let mut text = format!(
            "states = {states:?}\nstart = {}\nmarked = [\"s1\", \"2 * n <= x\"]\nwip = [\"n\"]\n",
            self.choice(&states)
        );
        text += &format!("counters.n = \"x\"\n{VARIABLES}");
        for index in 0..self.within(2, 4) {
            text += &format!("[[event]]\nname = \"e{index}\"\ntime = {}\n", self.duration());
            for _ in 0..self.within(1, 3) {
                text += "[[event.rules]]\n";
                text += &self.maybe(0.4, |dice| format!("from = \"s{}\"", dice.within(0, 1)));
                text += &self.maybe(0.4, |dice| {
                    format!("when = \"{}\"", dice.pick(&["n < y", "n == 1", "n >= z"]))
                });
                text += &match self.within(0, 2) {
                    0 => format!("to = {}\nadd.n = 1\n", self.choice(&states)),
                    1 => format!("add.n = {}\n", self.pick(&["-1", "-2", "\"x - 1\""])),
                    _ => "either = [{ probability = 0.3, add.n = -1 }, { probability = 0.7, to = \"s0\" }]\n".into(),
                };
            }
        }
        text
    }

    /// A network or a line.
    pub fn plant(&mut self) -> String {
        if self.chance(0.75) { self.network() } else { self.line(false) }
    }
}
