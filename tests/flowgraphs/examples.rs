//! The programs in examples/ do what they say.

#[path = "../../examples/custom_block.rs"]
#[expect(dead_code, reason = "its main")]
mod custom_block;
#[path = "../../examples/rendezvous.rs"]
#[expect(dead_code, reason = "its main")]
mod rendezvous;

use farch::flow::Reporter;

use crate::folder::Folder;

#[test]
fn the_custom_block_measures_a_recording() {
    let (folder, name) = (Folder::empty(), "steps_915M_1000k.cs8");
    folder.write(name, [[64, 0].repeat(10_000), [0, 16].repeat(10_000)].concat());
    let (sender, lines) = std::sync::mpsc::channel();
    let reporter = Reporter::new(move |event| {
        Ok(sender.send(format!("{:.3} {}", event.time_seconds, event.report))?)
    });
    custom_block::measure(folder.path(name).to_str().unwrap(), reporter).unwrap();
    assert!(lines.recv().unwrap().contains("taken from its name"));
    assert_eq!(
        Vec::from_iter(lines),
        ["0.010 -6.0 dBFS about 915 MHz", "0.020 -18.1 dBFS about 915 MHz"]
    );
}

#[test]
fn the_programs_radios_meet_on_the_only_free_channel() {
    assert_eq!(rendezvous::meet(&mut std::io::sink()).unwrap(), [918e6; 2]);
}
