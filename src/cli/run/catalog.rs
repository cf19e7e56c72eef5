//! `farch run --blocks`: what the built-in blocks say about themselves.

use farch::flow::{Kind, Port, blocks};
use farch::input::names::{advise, quote, same};
use serde_json::{Value, json};

use crate::cli::exit::bad_input;
use crate::cli::output;

/// Prints the type of block `name`, or every type.
pub fn print(name: Option<&str>, json: bool) -> anyhow::Result<()> {
    let mut kinds = blocks::kinds();
    if let Some(name) = name {
        let advice = advise(name, kinds.iter().map(|kind| kind.name));
        kinds.retain(|kind| same(kind.name, name));
        if kinds.is_empty() {
            return Err(bad_input(format!("--blocks {}: no such type; {advice}", quote(name))));
        }
    }
    if json {
        return Ok(kinds.iter().try_for_each(|kind| output::json(&object(kind)))?);
    }
    Ok(output::line(Vec::from_iter(kinds.iter().map(paragraph)).join("\n\n"))?)
}

fn paragraph(kind: &Kind) -> String {
    let port = |side, port: &Port| {
        let optional = if port.is_optional { ", optional" } else { "" };
        let feedback = if port.is_feedback { ", feedback" } else { "" };
        (side, port.name, format!("{}{optional}{feedback}", port.carries))
    };
    let settings = kind.settings.iter().map(|setting| {
        let default = setting.default.map(|value| format!(" [default: {value}]"));
        ("setting", setting.name, format!("{}{}", setting.about, default.unwrap_or_default()))
    });
    let inputs = kind.inputs.iter().map(|input| port("input", input));
    let outputs = kind.outputs.iter().map(|output| port("output", output));
    let rows = inputs.chain(outputs).chain(settings);
    let rows = rows.map(|(side, name, about)| format!("\n  {side:8} {name:12} {about}"));
    format!("{}: {}{}", kind.name, kind.about, String::from_iter(rows))
}

fn object(kind: &Kind) -> Value {
    let inputs = kind.inputs.iter().map(|port| {
        let Port { name, carries, is_optional, is_feedback, .. } = port;
        json!({"name": name, "carries": carries, "optional": is_optional, "feedback": is_feedback})
    });
    let outputs = kind.outputs.iter().map(|it| json!({"name": it.name, "carries": it.carries}));
    let settings = kind.settings.iter();
    let settings =
        settings.map(|it| json!({"name": it.name, "default": it.default, "about": it.about}));
    json!({
        "type": kind.name,
        "about": kind.about,
        "inputs": Value::from_iter(inputs),
        "outputs": Value::from_iter(outputs),
        "settings": Value::from_iter(settings),
    })
}
