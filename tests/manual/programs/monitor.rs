use farch::{EventKind, Monitor};

fn main() -> Result<(), farch::Error> {
    let monitor = Monitor::builder().file("capture.sigmf-meta").start()?;
    for event in monitor.events() {
        if let EventKind::Busy { channel, start, end, .. } = event.kind {
            println!("{channel}: {start:?} to {end:?}");
        }
    }
    println!("{}", monitor.join()?);
    Ok(())
}
