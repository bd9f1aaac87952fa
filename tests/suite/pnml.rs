//! Nets imported from PNML, in the standard's form and in editors' dialects.

use encoding_rs::WINDOWS_1252;

use crate::harness::{Folder, Output, assert_near, everywhere, throughput, trace};

const STANDARD: &str = r#"<?xml version="1.0"?>
<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">
  <net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet">
    <page id="top">
      <place id="a"><name><text>raw &amp; "new"</text></name><initialMarking><text> 3 </text></initialMarking></place>
      <place id="lone"><initialMarking><text>1</text></initialMarking></place>
      <transition id="t"><name><text>work</text></name></transition>
      <arc id="1" source="a" target="t"><inscription><text>2</text></inscription></arc>
      <arc id="2" source="t" target="b2"/>
      <referencePlace id="b2" ref="b"/>
      <page id="inner">
        <place id="b"/>
        <transition id="u"><name><text>work</text></name></transition>
        <arc id="3" source="b" target="u"/>
        <arc id="4" source="u" target="a"/>
        <arc id="5" source="u" target="a"/>
      </page>
    </page>
  </net>
</pnml>"#;

const PIPE: &str = r#"<?xml version="1.0" encoding="iso-8859-1"?>
<pnml><net id="Net-One" type="P/T net">
<place id="Q"><name><value>Füllung</value></name><initialMarking><value>Default,0</value></initialMarking><capacity><value>2</value></capacity></place>
<place id="C"><capacity><value>0</value></capacity></place>
<transition id="in"><rate><value>1.0</value></rate><timed><value>true</value></timed></transition>
<transition id="serve"><rate><value>1.0</value></rate><timed><value>true</value></timed></transition>
<transition id="bad"><rate><value>1.0</value></rate><timed><value>false</value></timed><priority><value>1</value></priority></transition>
<transition id="good"><rate><value>3.0</value></rate><timed><value>false</value></timed><priority><value>1</value></priority></transition>
<arc id="1" source="in" target="Q"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="2" source="Q" target="serve"/><arc id="3" source="serve" target="C"/>
<arc id="4" source="C" target="bad"/><arc id="5" source="C" target="good"/>
</net></pnml>"#;

fn import(file: impl AsRef<[u8]>) -> Output {
    Folder::with("").write("net.pnml", file).run("init --pnml net.pnml")
}

#[test]
fn an_untimed_net_says_what_to_fill_in_and_then_runs() {
    let output = import(STANDARD).ok();
    output.says(&["no time for 2 transitions"]);
    let folder = Folder::with(&output.out);
    folder.run("run plant.toml").refused(&["to be filled in"]);
    assert!(folder.run("check plant.toml --reachable").ok().out.contains("all 2 states"));
    assert_eq!(throughput(&everywhere(&output.out.replace("\"?\"", "2"), |_| {})[0]), 0.25);
}

#[test]
fn rates_weights_and_capacities_are_kept() {
    let scenario = import(WINDOWS_1252.encode(PIPE).0).ok().out;
    assert!(scenario.contains("Füllung") && !scenario.contains('?'), "{scenario}");
    // An M/M/1/2 queue at a load of 1 serves two thirds, and three in four are good.
    assert_near(
        throughput(&everywhere(&scenario, |options| options.parts = Some(40_000))[0]),
        0.5,
        0.01,
    );
    assert_eq!(import(WINDOWS_1252.encode(&PIPE.replace("false", "FALSE")).0).ok().out, scenario);
    import(PIPE.replace("false", "nein")).refused(&["net.pnml:7", "true or false"]);
    assert_eq!(import(PIPE.replace(">true<", ">false<")).ok().out.matches("\"?\"").count(), 4);

    let timed = |timing: &str| {
        import(STANDARD.replacen("</transition>", &format!("{timing}</transition>"), 1)).ok().out
    };
    assert!(
        timed("<delay><interval><cn>1</cn><cn>4</cn></interval></delay>")
            .contains("uniform(min = 1.0, max = 4.0)")
    );
    let properties = r#"<toolspecific><property key="distributionType">EXPONENTIAL</property><property key="distributionParameters">0.5</property></toolspecific>"#;
    assert!(timed(properties).contains("exponential(rate = 0.5)"));
}

#[test]
fn what_cannot_be_imported_is_refused_by_name() {
    for (from, to, pieces) in [
        ("grammar/ptnet", "grammar/symmetricnet", &["net.pnml:3", "coloured"][..]),
        ("inscription>", "hlinscription>", &["net.pnml:8", "coloured"]),
        (
            "target=\"b2\"/>",
            "target=\"b2\"><type value=\"inhibitor\"/></arc>",
            &["net.pnml:9", "inhibitor"],
        ),
        ("ref=\"b\"", "ref=\"b2\"", &["net.pnml:9", "\"b2\""]),
        ("source=\"b\"", "source=\"t\"", &["net.pnml:14", "join"]),
        ("> 3 <", ">-3<", &["net.pnml:5", "whole number"]),
        ("</net>", "", &["not valid XML"]),
        ("?>", "?><!DOCTYPE pnml [<!ENTITY more \"&#49;\">]>", &["entities"]),
        ("<place id=\"b\"/>", &"<page>".repeat(100_000), &["nested"]),
        ("<place id=\"b\"/>", &"<page><!-- </page> -->".repeat(100_000), &["nested"]),
        ("<place id=\"b\"/>", &"<page><![CDATA[</page>]]>".repeat(100_000), &["nested"]),
        ("<place id=\"b\"/>", &"<page id='/>'>".repeat(100_000), &["nested"]),
    ] {
        import(STANDARD.replace(from, to)).refused(pieces);
    }
    import(PIPE.replace("Default,0", "Red,1,Blue,2")).refused(&["coloured"]);
}

/// A net of one transition that fires over and over, laid out as each tool's exporter does.
fn stochastic(tool: &str, kind: &str, parameters: &str) -> String {
    let property = |key: &str, value: &str| format!(r#"<property key="{key}">{value}</property>"#);
    let (grammar, page, above, more) = match tool {
        "ProM" => ("ptnet", "p1", property("timeUnit", "minutes"), property("weight", "1.0")),
        "PM4Py" => {
            let keys = [("priority", "1"), ("invisible", "false"), ("weight", "1.0")];
            let keys = keys.map(|(key, value)| property(key, value)).concat();
            ("pnmlcoremodel", "n0", String::new(), keys)
        }
        _ => ("pnmlcoremodel", "n0", String::new(), String::new()),
    };
    let timing =
        property("distributionType", kind) + &property("distributionParameters", parameters);
    format!(
        r#"<pnml><net id="net1" type="http://www.pnml.org/version-2009/grammar/{grammar}">{above}
  <page id="{page}">
    <place id="p"><initialMarking><text>1</text></initialMarking></place>
    <transition id="t"><toolspecific tool="StochasticPetriNet" version="0.2">{timing}{more}</toolspecific></transition>
    <arc id="1" source="p" target="t"/><arc id="2" source="t" target="p"/>
  </page>
</net></pnml>"#
    )
}

#[test]
fn each_tools_numbers_mean_what_that_tool_means() {
    // A lognormal with μ = 1 and σ = 0.5 has the mean e^1.125, and that times √(e^0.25 - 1) as its sd.
    let (mean, sd) = (3.080_217, 1.641_572);
    for (tool, kind, parameters, expected) in [
        ("ProM", "EXPONENTIAL", "5.0", [5.0, 5.0]),
        ("PM4Py", "EXPONENTIAL", "5.0", [0.2, 0.2]),
        ("ProM", "UNIFORM", "2.0;8.0", [5.0, 3_f64.sqrt()]),
        ("PM4Py", "UNIFORM", "2.0;6.0", [5.0, 3_f64.sqrt()]),
        ("ProM", "LOGNORMAL", "1.0;0.5", [mean, sd]),
        ("PM4Py", "LOGNORMAL", "0.5;0.0;2.718281828", [mean, sd]),
        ("PM4Py", "LOGNORMAL", "0.5;2.0;2.718281828", [mean + 2.0, sd]),
        ("ProM", "GAMMA", "4.0;1.5", [6.0, 3.0]),
        ("PM4Py", "GAMMA", "4.0;0.0;1.5", [6.0, 3.0]),
        ("PM4Py", "GAMMA", "4.0;2.0;1.5", [8.0, 3.0]),
        // These need no sign of the tool.
        ("neither", "GAMMA", "4.0;1.5", [6.0, 3.0]),
        ("neither", "UNIFORM", "0.0;6.0", [3.0, 3_f64.sqrt()]),
        ("neither", "UNIFORM", "7.0;6.0", [10.0, 3_f64.sqrt()]),
        ("neither", "NORMAL", "9.0;1.0", [9.0, 1.0]),
    ] {
        let output = import(stochastic(tool, kind, parameters)).ok();
        assert_eq!(output.err.contains("shifted"), parameters.contains(";2.0;"), "{}", output.err);
        let visits = trace(&output.out, "--parts 20000");
        let times = Vec::from_iter(visits.iter().map(|it| it.finish.unwrap() - it.start.unwrap()));
        let moment =
            |power| times.iter().map(|time| time.powi(power)).sum::<f64>() / times.len() as f64;
        assert_near(moment(1), expected[0], 0.03 * expected[1]);
        assert_near((moment(2) - moment(1).powi(2)).sqrt(), expected[1], 0.04 * expected[1]);
    }
}

#[test]
fn times_that_either_tool_may_have_written_are_left_to_the_user() {
    let passed_through = stochastic("PM4Py", "EXPONENTIAL", "5.0").replace("net1", "imported_17");
    for (file, readings) in [
        (stochastic("neither", "EXPONENTIAL", "5.0"), ["mean = 5.0", "rate = 5.0"]),
        (stochastic("neither", "UNIFORM", "2.0;6.0"), ["max = 6.0", "max = 8.0"]),
        (passed_through, ["mean = 5.0", "rate = 5.0"]),
    ] {
        let output = import(file).ok();
        output.says(&["ProM or PM4Py", "1 transition"]);
        let line = output.out.lines().find(|line| line.starts_with("time = \"?\"")).unwrap();
        assert!(line.contains("FILL IN") && readings.iter().all(|it| line.contains(it)), "{line}");
        Folder::with(&output.out).run("run plant.toml").refused(&["to be filled in"]);
    }
    for parameters in ["5.0;x", "", "1.0;2.0"] {
        import(stochastic("ProM", "EXPONENTIAL", parameters)).ok().says(&["no time for 1"]);
    }
}

#[test]
fn any_one_sign_of_prom_is_enough() {
    let plain = stochastic("PM4Py", "EXPONENTIAL", "5.0");
    let above = |key: &str, value: &str| {
        plain.replace("<page", &format!("<property key=\"{key}\">{value}</property><page"))
    };
    for file in [
        above("timeUnit", "hours"),
        above("executionPolicy", "race (enabling memory)"),
        above("trainingData", ""),
        plain.replace("\"0.2\"", "\"0.1\""),
        plain.replace("pnmlcoremodel", "ptnet").replace("n0", "p1"),
    ] {
        let output = import(file).ok();
        assert!(output.out.contains("time = \"exponential(mean = 5.0)\""), "{}", output.out);
        assert!(!output.err.contains("policy"));
    }
    import(above("executionPolicy", "race (age memory)")).ok().says(&["policy", "age memory"]);
}
