//! Turns the settings that the library's messages name into the command's flags.

/// The settings that a message may name, in backquotes. Each one's flag is its name with hyphens.
const SETTINGS: &[&str] = &[
    "calibration",
    "channels",
    "cleartext",
    "gain",
    "key",
    "key_file",
    "kiss",
    "pipe",
    "ppm",
    "radio",
    "scheme",
    "slot",
    "transmit",
    "tun",
    "width",
];

/// "use a longer \`slot\`" becomes "use a longer --slot".
pub fn with_flags(message: impl ToString) -> String {
    let mut message = message.to_string();
    for name in SETTINGS {
        message = message.replace(&format!("`{name}`"), &format!("--{}", name.replace('_', "-")));
    }
    message
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_settings_become_flags() {
        let message = "`farch keygen FILE` writes one for `key_file`, or give `cleartext`";
        assert_eq!(
            with_flags(message),
            "`farch keygen FILE` writes one for --key-file, or give --cleartext"
        );
    }
}
