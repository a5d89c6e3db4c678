//! The products, one file each. To add one, write its file and give it a line below with the holder `AsRead`.

super::registration::register_products! {
    Cash(Inline<cash::Cash>) = "cash",
    Spot(Inline<spot::Spot>) = "spot",
    Bond(Boxed<bond::Bond>) = "bond",
    Floater(Boxed<floater::Floater>) = "floater",
    Swap(Boxed<swap::Swap>) = "swap",
    FxForward(Boxed<fx_forward::FxForward>) = "fx_forward",
    Future(Boxed<future::Future>) = "future",
    Option(Boxed<option::EuropeanOption>) = "option",
    DigitalOption(AsRead<digital_option::DigitalOption>) = "digital_option",
}

impl Instrument {
    /// Fills the place of the product in a position that is set aside. It is never priced.
    pub(super) const PLACEHOLDER: Self = Self::Cash(storage::Inline(cash::Cash));
}
