//! The messages between `farch air` and its radios.

use crate::radio::remote::wire::Message;

pub fn run(bytes: &[u8]) {
    let (mut unread, mut written) = (bytes, Vec::new());
    while let Some(message) = super::accepted(Message::read(&mut unread)) {
        message.write(&mut written).unwrap();
        assert_eq!(written, bytes[..bytes.len() - unread.len()]);
    }
}
