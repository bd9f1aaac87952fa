//! Every shader is valid with no optional feature, and translates for Vulkan, Metal and Direct3D.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use crate::harness::{Folder, bundled};
use crate::random_models::for_random;

pub fn assert_translates(wgsl: &str) {
    let module = naga::front::wgsl::parse_str(wgsl)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(wgsl)));
    let info =
        Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
    assert!(!spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty());

    let (metal, translated) = msl::write_string(
        &module,
        &info,
        &msl::Options::default(),
        &msl::PipelineOptions::default(),
    )
    .unwrap();
    assert!(
        metal.contains("kernel void") && translated.entry_point_names.iter().all(Result::is_ok)
    );

    let (mut direct3d, options, pipeline) =
        (String::new(), hlsl::Options::default(), hlsl::PipelineOptions::default());
    let translated =
        hlsl::Writer::new(&mut direct3d, &options, &pipeline).write(&module, &info, None).unwrap();
    assert!(
        direct3d.contains("numthreads") && translated.entry_point_names.iter().all(Result::is_ok)
    );
}

#[test]
fn of_random_models() {
    for_random(150, |dice| {
        let scenario = if dice.chance(0.25) { dice.event_graph() } else { dice.any_plant() };
        let flags = dice.pick(&["", "--metrics wip"]);
        assert_translates(
            &Folder::with(&scenario).run(&format!("shader plant.toml {flags}")).ok().out,
        );
    });
}

#[test]
fn of_the_bundled_scenarios() {
    for name in [
        "cell",
        "kanban-1",
        "kanban-graph",
        "flow-line-20",
        "assembly-cell",
        "breakdown-line",
        "pallet-loop",
    ] {
        let folder = Folder::with(&bundled(name));
        assert_translates(&folder.run("shader plant.toml --spirv plant.spv").ok().out);
        assert_eq!(
            std::fs::read(folder.path().join("plant.spv")).unwrap()[..4],
            0x0723_0203_u32.to_ne_bytes()
        );
    }
}

#[test]
fn of_each_kernels_steward() {
    for name in ["long-line", "cell", "kanban-cells"] {
        assert_translates(
            &Folder::with(&bundled(name)).run("shader plant.toml --steward").ok().out,
        );
    }
}

#[test]
fn a_model_pays_only_for_what_it_uses_and_no_name_becomes_code() {
    let folder = Folder::with(&bundled("cell").replace("m6", "zebra"));
    let plain = folder.run("shader plant.toml").ok().out;
    for word in ["area", "pick", "history[", "zebra"] {
        assert!(!plain.contains(word), "{word}");
    }
    assert!(folder.run("shader plant.toml --metrics wip").ok().out.contains("area"));
}
