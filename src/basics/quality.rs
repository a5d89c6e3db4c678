//! How far a figure can be trusted.

super::keywords! {
    /// How far a figure can be trusted, from best to worst. A figure carries the worst that applies.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Quality {
        /// Every position is priced from fresh data with enough history.
        #[default]
        Ok = "ok",
        /// An approximation, a fit or a search that the figure rests on has failed.
        PoorFit = "poor_fit",
        /// A factor has been silent for too long.
        Stale = "stale",
        /// A factor has less history than the figure needs.
        ShortHistory = "short_history",
        /// A position could not be priced, so the figure leaves it out.
        Unpriced = "unpriced",
    }
}
