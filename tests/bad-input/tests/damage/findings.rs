//! What the fuzz targets have found, each reduced to its cause.

use fsz_core::disk::Wide;
use fsz_core::{Dialect, Structure};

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
