//! Names this build of the program, so that the result cache serves no answer that another build computed.

#[cfg(test)]
mod sources;

use std::sync::LazyLock;

use uuid::Uuid;

use super::digest::sha256;
use crate::host::executable;

/// The hash of the sources, which the build script computes.
///
/// The build script of a published package cannot see the sources of the other crates. There the hash of the executable
/// stands in. If that cannot be read either, the name is new, and no other process shares this one's answers.
pub fn build_id() -> &'static str {
    static ID: LazyLock<String> = LazyLock::new(|| match env!("ADAPTCHECK_SOURCE_HASH") {
        "" => hash_of_executable().unwrap_or_else(|_| Uuid::now_v7().to_string()),
        hash => hash.to_owned(),
    });
    &ID
}

fn hash_of_executable() -> std::io::Result<String> {
    Ok(sha256(&[&std::fs::read(executable()?)?]))
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use tempfile::TempDir;

    use super::*;

    fn write(root: &Path, file: &str, text: &str) {
        let path = root.join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    fn hash(root: &Path) -> Option<String> {
        sources::find(root).unwrap().map(|found| sources::hash(root, &found).unwrap())
    }

    #[test]
    fn every_source_changes_the_hash_and_nothing_else_does() {
        let folders = [TempDir::new().unwrap(), TempDir::new().unwrap()];
        let [root, elsewhere] = [folders[0].path(), folders[1].path()];
        for folder in [root, elsewhere] {
            write(folder, "crates/engine/src/lib.rs", "old");
        }
        assert_eq!(hash(root), hash(elsewhere));
        for (file, is_source) in [
            ("crates/engine/src/lib.rs", true),
            ("crates/engine/src/solve/new/table.txt", true),
            ("crates/engine/Cargo.toml", true),
            ("crates/new/src/lib.rs", true),
            ("Cargo.lock", true),
            ("src/main.rs", true),
            ("crates/engine/tests/new.rs", false),
            ("crates/engine/src/.lib.rs.swp", false),
            ("docs/api.md", false),
        ] {
            let before = hash(root);
            write(root, file, "new");
            assert_eq!(hash(root) != before, is_source, "{file}");
        }
    }

    #[test]
    fn a_package_is_known_by_its_executable() {
        let package = TempDir::new().unwrap();
        write(package.path(), "src/main.rs", "");
        assert_eq!(hash(package.path()), None);
        assert_eq!(hash_of_executable().unwrap().len(), 64);
    }
}
