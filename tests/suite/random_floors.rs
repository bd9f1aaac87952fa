//! Adds the keys of the shop floor to a random scenario, where they are valid. Its times become
//! hours, so that services often meet the ends of shifts.

use crate::random_models::Dice;

const SHIFTS: [&str; 5] = [
    r#"["06:00-14:00"]"#,
    r#"["22:00-06:00", "07:00-09:30"]"#,
    r#"["Mon-Fri 06:00-10:00", "Mon-Fri 11:00-22:00", "Sat 22:00-06:00"]"#,
    r#"["Sun-Wed 03:00-03:00"]"#,
    r#""always""#,
];

/// One `[[station]]` table, and what the whole scenario allows it.
struct Table<'a> {
    text: String,
    scenario: &'a str,
    /// Whether parts must keep their order in every candidate.
    is_orderly: bool,
}

impl Table<'_> {
    /// The value of a key that is not a class's own.
    fn value(&self, key: &str) -> Option<String> {
        let value = self.text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = "));
        value.map(String::from)
    }

    fn has(&self, key: &str) -> bool {
        self.value(key).is_some()
    }

    fn set(&mut self, key: &str, value: impl AsRef<str>) {
        let line = |value: &str| format!("\n{key} = {value}\n");
        self.text = match self.value(key) {
            Some(old) => self.text.replacen(&line(&old), &line(value.as_ref()), 1),
            None => self.text.replacen('\n', &line(value.as_ref()), 1),
        };
    }

    fn is_source(&self) -> bool {
        !self.text.contains("buffer") && !self.has("arrival")
    }

    fn reworks(&self) -> bool {
        let name = self.value("name").unwrap().replace('"', "");
        self.text.contains(&format!(" {name} = \""))
    }
}

/// The names in a table of probabilities.
fn names(choice: &str) -> Vec<&str> {
    choice.split(['{', ',']).filter_map(|option| Some(option.split_once(" = ")?.0.trim())).collect()
}

impl Dice {
    /// Any plant, which half the time has a shop floor.
    pub fn any_plant(&mut self) -> String {
        let scenario = self.plant();
        if self.chance(0.5) { self.with_shop_floor(&scenario, false) } else { scenario }
    }

    /// A plant in which parts keep their order, which half the time has a shop floor.
    pub fn any_orderly(&mut self) -> String {
        let scenario = self.orderly();
        if self.chance(0.5) { self.with_shop_floor(&scenario, true) } else { scenario }
    }

    pub fn with_shop_floor(&mut self, scenario: &str, is_orderly: bool) -> String {
        let mut pieces = scenario.split("[[station]]");
        let top = pieces.next().unwrap();
        let mut tables: Vec<Table<'_>> =
            pieces.map(|text| Table { text: text.into(), scenario, is_orderly }).collect();
        if tables.is_empty() {
            return scenario.into();
        }
        let mut keys = "time_unit = \"h\"\n".to_string();
        if self.chance(0.3) {
            keys += &format!("shifts = {}\n", self.pick(&SHIFTS));
        }
        let entrances = tables.iter().filter(|table| table.is_source() || table.has("arrival"));
        let has_pallets =
            ["wip_limit", "initial", "assemble"].iter().any(|key| scenario.contains(key));
        if !is_orderly && !has_pallets && entrances.count() == 1 && self.chance(0.3) {
            keys += "wip_limit = \"3 + y\"\n";
        }
        let has_crews = !is_orderly && self.chance(0.5);
        if has_crews {
            keys += &format!(
                "crews = {{ red = {}, blue = 1 }}\n",
                self.pick(&["1", "2", "\"z\"", "\"x\""])
            );
        }
        for table in &mut tables {
            // A change follows the last table, and has keys of the same names.
            let change = table.text.find("[[change]]").map(|at| table.text.split_off(at));
            self.add_pauses(table);
            self.add_flow(table);
            self.add_classes(table);
            let is_ruled_out =
                table.text.contains("remaining") || table.has("batch") && table.is_source();
            if has_crews && !is_ruled_out && self.chance(0.6) {
                table.set("needs", self.pick(&["\"red\"", "\"red\"", "\"blue\""]));
            }
            table.text.extend(change);
        }
        let top = top.replacen("[variables]", &(keys + "[variables]"), 1);
        tables.iter().fold(top, |text, table| text + "[[station]]" + &table.text)
    }

    fn add_pauses(&mut self, table: &mut Table<'_>) {
        if self.chance(0.2) {
            table.set("shifts", self.pick(&SHIFTS));
        }
        if self.chance(0.25) {
            // Outages that are listed would rule out the recursion.
            let finite = self.finite;
            self.finite &= !table.is_orderly;
            let mode = |_| {
                let clock = self.pick(&["working", "calendar"]);
                match self.within(0, 2) {
                    0 => format!("{{ mtbf = \"9 * z\", mttr = 2, clock = \"{clock}\" }}"),
                    1 => format!(
                        "{{ uptime = \"empirical(3, 7)\", repair = \"y\", clock = \"{clock}\" }}"
                    ),
                    _ => format!(
                        "{{ uptime = {}, repair = {}, clock = \"{clock}\" }}",
                        self.duration(),
                        self.duration()
                    ),
                }
            };
            let modes: Vec<String> = (0..2).map(mode).collect();
            self.finite = finite;
            table.set("breakdown", format!("[{}]", modes[..self.within(1, 2)].join(", ")));
        }
    }

    fn add_flow(&mut self, table: &mut Table<'_>) {
        let has_classes = table.scenario.contains("mix") || table.scenario.contains("class.");
        if (table.has("buffer") || table.has("assemble")) && self.chance(0.35) {
            table.set("travel", self.pick(&["1", "3", "0.5", "\"x\"", "\"2 * y\""]));
        }
        let is_alone = !(has_classes || table.has("servers") || table.has("remaining"));
        let can_batch = is_alone && !(table.is_source() && table.reworks());
        if can_batch && self.chance(0.3) {
            table.set("batch", self.pick(&["2", "3", "\"y\"", "\"z\""]));
        }
        let is_open = table.scenario.contains("exit") || !table.scenario.contains("next");
        let would_overtake = table.has("servers") || table.scenario.contains("assemble");
        if is_open && !(table.is_orderly && would_overtake) && self.chance(0.15) {
            table.set("scrap", "\"20%\"");
        }
        let next = table.value("next").unwrap_or_default();
        let mut onward = names(&next);
        // They are sorted, and "exit" must come last.
        onward.reverse();
        // A way back that always has room would be taken for ever.
        let own = table.value("name").unwrap().replace('"', "");
        let leads_back = onward.iter().any(|to| to.starts_with('s') && **to <= *own);
        if !table.is_orderly && onward.len() > 1 && !leads_back && self.chance(0.6) {
            table.set("next", format!("{onward:?}"));
        }
    }

    fn add_classes(&mut self, table: &mut Table<'_>) {
        let mix = table.scenario.lines().find_map(|line| line.strip_prefix("mix = "));
        let classes = names(mix.unwrap_or_default());
        if classes.is_empty() {
            return;
        }
        // The plant is now slower, and a queue of several classes has a limit.
        if table.has("arrival") && table.is_orderly {
            table.set("arrival", "\"exponential(mean = 50)\"");
        }
        if table.value("mix").is_some_and(|mix| mix.starts_with('{')) {
            if self.chance(0.5) {
                table.set("mix", format!("{:?}", [&classes[..], &classes[..1]].concat()));
            }
            if self.chance(0.5) {
                table.set("lot", self.pick(&["3", "\"y\""]));
            }
        }
        if table.has("schedule") && self.chance(0.3) {
            table.set("schedule", "\"same-class\"");
        }
        if table.has("servers") || self.chance(0.5) {
            return;
        }
        let gets_every_class =
            ![".next", "assemble"].iter().any(|key| table.scenario.contains(key));
        if !gets_every_class || self.chance(0.5) {
            return table.set("setup", self.duration());
        }
        let row = |from: &&str| {
            let others = classes.iter().filter(|to| *to != from);
            let times: Vec<String> =
                others.map(|to| format!("{to} = {}", self.duration())).collect();
            format!("{from} = {{ {} }}", times.join(", "))
        };
        table.set("setup", format!("{{ {} }}", Vec::from_iter(classes.iter().map(row)).join(", ")));
    }
}
