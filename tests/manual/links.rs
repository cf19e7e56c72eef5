//! Relative links, and their anchors.

use std::path::Path;

use crate::page::{Page, ROOT, markdown_files};

/// The target of each relative link and image.
fn targets(page: &Page) -> Vec<String> {
    let prose = page.prose();
    let targets = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
    targets.filter(|target| !target.contains("://")).map(str::to_owned).collect()
}

/// Each heading's anchor, as GitHub makes it.
fn anchors(page: &Page) -> Vec<String> {
    let anchor = |line: &str| {
        let mut heading = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        heading.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
        heading
    };
    page.prose().lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

fn resolves(page: &Page, target: &str) -> bool {
    let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
    let path = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
    Path::new(ROOT).join(&path).exists()
        && (anchor.is_empty() || anchors(&Page::read(path)).iter().any(|it| it == anchor))
}

#[test]
fn every_link_resolves() {
    let mut broken = Vec::new();
    for page in Page::all() {
        for target in targets(&page).iter().filter(|target| !resolves(&page, target)) {
            broken.push(format!("{}: {target}", page.path.display()));
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_lists_every_page() {
    let listed = targets(&Page::read("README.md"));
    for path in markdown_files(Path::new("docs")) {
        assert!(listed.iter().any(|target| Path::new(target) == path), "{path:?}");
    }
}
