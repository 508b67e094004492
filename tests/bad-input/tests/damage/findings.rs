//! What the fuzz targets have found, each reduced to its cause.

use fsz_core::disk::{OrphanFate, Wide};
use fsz_core::{Dialect, InodeNumber, Structure};

use crate::support::Victim;

/// The 2021 dialect has no code for an inline root above other tables, so saving one lost its height.
#[test]
fn a_tree_of_2021_whose_root_is_its_own_inode() {
    for code in [2, 0x82] {
        let mut victim = Victim::new(Dialect::V2021);
        let file = victim.file;
        victim.image.edit_inode(file, |head| {
            (head.current.sector, head.current.flags) = (Wide::new(file.0), code.into())
        });
        assert_eq!(victim.refusal(|it| it.stat(file)), Structure::Mapping.into());
    }
}

/// I-node 0 was taken for an unused place in memory, so it never left the list, and freeing hung.
#[test]
fn an_orphan_list_that_names_no_inode() {
    for fate in [OrphanFate::Doomed, OrphanFate::Held, OrphanFate::Trim] {
        let mut victim = Victim::new(Dialect::V2023);
        victim.set_orphans(&[(InodeNumber(0), fate)]);
        victim.run(|it| it.create_dir("/new")).0.unwrap();
    }
}
