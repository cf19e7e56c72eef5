//! Turns the settings that the library's messages name into the command's flags.

/// The settings that a message may name, in backquotes. Each one's flag is its name with hyphens.
const SETTINGS: &[&str] = &[
    "bond",
    "calibration",
    "center",
    "channel_activity",
    "channels",
    "cleartext",
    "false_alarm",
    "format",
    "gain",
    "key",
    "key_file",
    "kiss",
    "margin",
    "mqtt_ca",
    "pipe",
    "ppm",
    "radio",
    "rate",
    "scheme",
    "sensing_time",
    "slot",
    "transmit",
    "tun",
    "udp_to",
    "web",
    "width",
];

/// What only one command offers, and the command line for it. The longest phrase comes first.
const COMMANDS: &[(&str, &str)] = &[
    (
        "`save_calibration` and `antenna_off`",
        "`farch monitor --save-calibration FILE --antenna-off`",
    ),
    ("`save_calibration`", "`farch monitor --save-calibration`"),
    ("`blocks::types`", "`farch run --blocks`"),
];

/// "use a longer \`slot\`" becomes "use a longer --slot".
pub fn with_flags(message: impl ToString) -> String {
    let mut message = message.to_string();
    for (phrase, command) in COMMANDS {
        message = message.replace(phrase, command);
    }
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

    #[test]
    fn what_one_command_offers_becomes_that_command() {
        assert_eq!(
            with_flags("use `save_calibration` and `antenna_off`, and add `calibration` FILE"),
            "use `farch monitor --save-calibration FILE --antenna-off`, and add --calibration FILE"
        );
    }
}
