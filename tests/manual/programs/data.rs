use std::io::{self, Write};

use farch::{Link, Service, link::Outcome};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key = farch::flow::blocks::Secret::read("link.key".as_ref())?;
    let end = Link::sender("903M:923M:5M".parse()?).radio("hackrf").key(key).allow_transmit();
    let link = end.data(Service::Stream).start()?;
    let mut stream = link.stream().ok_or("no stream")?;
    stream.write_all(b"hello")?;
    stream.finish()?;
    println!("{}", io::read_to_string(stream)?);
    assert_eq!(link.join()?, Outcome::Met);
    Ok(())
}
