use farch::{EventKind, Link};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let channels = "903M:923M:5M".parse()?;
    let link = Link::receiver(channels).radio("hackrf").key("our secret").allow_transmit().start()?;
    for event in link.events() {
        match event.kind {
            EventKind::Linked { channel, .. } => println!("linked on {channel}"),
            EventKind::Lost { reason, .. } => println!("searching again: {reason}"),
            EventKind::Warning(text) => eprintln!("{text}"),
            _ => {}
        }
    }
    link.join()?;
    Ok(())
}
