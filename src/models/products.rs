//! Products `M y` of a model's matrix with each book's weights, and the quadratic forms `y'M y`.
//!
//! The matrix stands still between closes. For `y = y₀ + d` with a sparse `d`, the form is exactly
//! `y₀'M y₀ + 2 d'M y₀ + d'M d`. So a product made earlier serves as an anchor, and as each result starts from
//! the anchor and not from the last result, rounding does not add up.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::basics::{BookPath, Map};
use crate::numerics::Symmetric;
use crate::numerics::panels::Picks;

/// Below this share of the anchor's form, the difference would have lost too many digits.
const LEAST_SHARE: f64 = 1e-3;
/// A weight that differs by less than this share is the same sum, added up in another order.
const ROUNDING: f64 = 1e-14;
/// How many entries of the matrix a full product reads in the time that a single one is looked up.
const ENTRIES_A_LOOKUP: usize = 16;

#[derive(Debug)]
struct Anchor {
    /// By rising index.
    weights: Vec<(usize, f64)>,
    /// Left out when the weights were far from the last anchor's, as the next will likely be from these.
    product: Option<Vec<f64>>,
    form: f64,
}

impl Anchor {
    fn entry(&self, matrix: &Symmetric, i: usize) -> f64 {
        match &self.product {
            Some(product) => product[i],
            None => self.weights.iter().fold(0.0, |sum, &(j, weight)| sum + matrix.get(i, j) * weight),
        }
    }
}

/// By the address of the matrix, and the book.
type Anchors = Map<(usize, BookPath), Arc<Anchor>>;

/// The anchors of one close's models. They must not outlive those models.
#[derive(Debug, Default)]
pub(crate) struct Products {
    anchors: Mutex<Anchors>,
    /// Whether it serves one question, for which a missing product is not worth making.
    is_passing: bool,
}

impl Products {
    fn anchors(&self) -> MutexGuard<'_, Anchors> {
        self.anchors.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A copy of the anchors as they are now, for one question.
    pub fn lend(&self) -> Self {
        Self { anchors: Mutex::new(self.anchors().clone()), is_passing: true }
    }
}

pub(crate) struct Product {
    anchor: Arc<Anchor>,
    /// `y − y₀`, by rising index.
    difference: Vec<(usize, f64)>,
    /// `y'M y`
    pub form: f64,
}

/// The entries in which two sparse vectors differ, or `None` if there are more than `most`.
fn difference(now: &Picks, mut then: &Picks, most: usize) -> Option<Vec<(usize, f64)>> {
    let mut difference = Vec::new();
    for &(i, weight) in now.iter().chain(&[(usize::MAX, 0.0)]) {
        let mut before = 0.0;
        while let Some((&(j, old), rest)) = then.split_first().filter(|((j, _), _)| *j <= i) {
            if j == i {
                before = old
            } else {
                difference.push((j, -old))
            }
            then = rest;
        }
        let is_same = (weight - before).abs() <= ROUNDING * before.abs();
        difference.extend((!is_same).then_some((i, weight - before)));
        if difference.len() > most {
            return None;
        }
    }
    Some(difference)
}

/// What is left to do for one book.
enum Work {
    Done(Product),
    Product,
    FormAlone,
}

impl Product {
    fn near(anchor: Arc<Anchor>, matrix: &Symmetric, weights: &Picks, is_passing: bool) -> Work {
        let most = (anchor.weights.len() * matrix.size() / ENTRIES_A_LOOKUP).isqrt();
        let Some(difference) = difference(weights, &anchor.weights, most) else { return Work::FormAlone };
        if anchor.product.is_none() && !is_passing && !difference.is_empty() {
            return Work::Product;
        }
        let mut form = anchor.form;
        for (k, &(i, d)) in difference.iter().enumerate() {
            let row = matrix.row(i);
            let with_earlier: f64 = difference[..k].iter().map(|&(j, earlier)| row[j] * earlier).sum();
            form += d * (2.0 * (anchor.entry(matrix, i) + with_earlier) + d * row[i]);
        }
        if form.is_finite() && form >= LEAST_SHARE * anchor.form {
            Work::Done(Self { anchor, difference, form })
        } else {
            Work::Product
        }
    }

    pub(super) fn all<'b>(
        matrix: &Symmetric,
        books: impl ParallelIterator<Item = (&'b BookPath, Vec<(usize, f64)>)>,
        memo: Option<&Products>,
    ) -> Vec<Self> {
        let key = |book: &BookPath| (std::ptr::from_ref(matrix).addr(), book.clone());
        let plan = |(book, weights): (&'b BookPath, Vec<_>)| {
            let known =
                memo.and_then(|memo| Some((memo.anchors().get(&key(book))?.clone(), memo.is_passing)));
            (
                known.map_or(Work::Product, |(anchor, is_passing)| {
                    Self::near(anchor, matrix, &weights, is_passing)
                }),
                book,
                weights,
            )
        };
        let books: Vec<_> = books.map(plan).collect();
        let those = |is_wanted: fn(&Work) -> bool| {
            books.iter().filter(|own| is_wanted(&own.0)).map(|own| own.2.as_slice()).collect::<Vec<_>>()
        };
        let mut products = matrix.times(&those(|work| matches!(work, Work::Product))).into_iter();
        let mut forms = matrix.forms(&those(|work| matches!(work, Work::FormAlone))).into_iter();
        let finish = |(work, book, weights): (Work, &BookPath, Vec<(usize, f64)>)| {
            let (product, form) = match work {
                Work::Done(done) => return Some(done),
                Work::FormAlone => (None, forms.next()?),
                Work::Product => {
                    let product = products.next()?;
                    let form = weights.iter().fold(0.0, |sum, &(i, weight)| sum + weight * product[i]);
                    (Some(product), form)
                }
            };
            let anchor = Arc::new(Anchor { weights, product, form });
            memo.inspect(|memo| drop(memo.anchors().insert(key(book), anchor.clone())));
            Some(Self { anchor, difference: Vec::new(), form })
        };
        books.into_iter().filter_map(finish).collect()
    }

    /// One entry of `M y`.
    pub(super) fn entry(&self, matrix: &Symmetric, i: usize) -> f64 {
        self.difference.iter().fold(self.anchor.entry(matrix, i), |sum, &(j, d)| sum + matrix.get(i, j) * d)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::testing::{assert_near, normals};

    #[test]
    fn a_product_from_an_anchor_equals_the_dense_one_even_after_a_wild_value() {
        let root = DMatrix::from_vec(60, 60, normals(1, 3600));
        let dense = &root * root.transpose();
        let (matrix, memo, book) = (Symmetric::from_dense(&dense), Products::default(), BookPath::root());
        let mut y = DVector::from(normals(2, 60));
        // What changes, and in how many entries the weights then differ from their anchor.
        let steps = [
            (0..0, 0.0, 0),
            (3..9, 2.0, 6),
            (58..60, 0.0, 8),
            (7..8, 1e15, 8),
            (20..60, 0.5, 0),
            (0..1, 0.0, 0),
            (1..2, 0.0, 1),
            (7..8, 1.0, 0),
        ];
        for (changed, value, from_anchor) in steps {
            y.as_mut_slice()[changed].fill(value);
            let differing = [&memo.lend(), &memo].map(|memo| {
                let weights = y.iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect();
                let found = Product::all(&matrix, [(&book, weights)].into_par_iter(), Some(memo)).remove(0);
                assert_near(found.form / y.dot(&(&dense * &y)), 1.0, 1e-13);
                assert_near(found.entry(&matrix, 5) / (&dense * &y)[5], 1.0, 1e-12);
                found.difference.len()
            });
            assert_eq!(differing[1], from_anchor);
        }
    }
}
