//! The encryption scheme that a schema's layout stands for, with its dimensions.

use rand_core::CryptoRng;

use crate::aoe::header::Attributes;
use crate::aoe::shape::Variant;
use crate::curve::Arithmetic;
use crate::pairing::Header;
use crate::pairing::key::Exponents;
use crate::pairing::tables::{Tables, Uses};
use crate::schema::Schema;
use crate::schema::layout::Layout;
use crate::{aoe, hve};

#[derive(Clone, Copy)]
pub(crate) enum Shape {
    InnerProduct(aoe::shape::Shape),
    HiddenVector(hve::Shape),
}

impl Shape {
    pub(crate) fn of(schema: &Schema) -> Self {
        let (slots, cells) = (schema.slots().len(), schema.cells().len());
        let (variant, own) = match schema.layout() {
            Layout::Fast => return Self::HiddenVector(hve::Shape { slots, cells }),
            Layout::Compact => (Variant::Compact, 0),
            Layout::Paper => (Variant::Paper, 2),
        };
        let copies = if schema.cover().is_some() { 2 } else { 1 };
        Self::InnerProduct(aoe::shape::Shape { variant, cells, shared: copies * (slots + 1), own })
    }

    /// In a header.
    pub(crate) fn points(&self) -> usize {
        match self {
            Self::InnerProduct(shape) => shape.points(),
            Self::HiddenVector(shape) => shape.points(),
        }
    }

    /// A key's points of G1.
    pub(crate) fn bases(&self) -> usize {
        match self {
            Self::InnerProduct(shape) => shape.bases(),
            Self::HiddenVector(shape) => shape.bases(),
        }
    }

    /// A key's elements of GT.
    pub(crate) fn masks(&self) -> usize {
        match self {
            Self::InnerProduct(shape) => shape.masks(),
            Self::HiddenVector(shape) => shape.cells,
        }
    }

    pub(crate) fn uses(&self) -> Uses {
        match self {
            Self::InnerProduct(shape) => shape.uses(),
            Self::HiddenVector(shape) => shape.uses(),
        }
    }

    pub(crate) fn generate_key(&self, rng: &mut impl CryptoRng) -> Exponents {
        match self {
            Self::InnerProduct(shape) => shape.generate_key(rng),
            Self::HiddenVector(shape) => shape.generate_key(rng),
        }
    }

    /// An independent header for each row. They are made together so that a table, once in the
    /// cache, serves all of them.
    pub(crate) fn headers<E: Arithmetic>(
        &self,
        key: &Tables<E>,
        rows: &[Attributes],
        rng: &mut impl CryptoRng,
    ) -> Vec<Header<E>> {
        match self {
            Self::InnerProduct(shape) => shape.headers(key, rows, rng),
            Self::HiddenVector(shape) => {
                shape.headers(key, &rows.iter().map(|row| &row.shared[..]).collect::<Vec<_>>(), rng)
            }
        }
    }
}
