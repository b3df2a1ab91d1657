"""What delivery costs."""

HOME = "DE"
FREE_AT_HOME_FROM = 5000
ABROAD = 400  # more for each parcel
BANDS = ((1000, 390), (5000, 590), (20000, 1090))  # up to this weight, this price
FULL_PARCEL = BANDS[-1][0]


def parcels(grams):
    full, rest = divmod(grams, FULL_PARCEL)
    return [FULL_PARCEL] * full + ([rest] if rest else [])


def cost(grams, country, goods_cents):
    if country == HOME and goods_cents >= FREE_AT_HOME_FROM:
        return 0
    extra = 0 if country == HOME else ABROAD
    return sum(_parcel_price(weight) + extra for weight in parcels(grams))


def _parcel_price(grams):
    return next(price for most, price in BANDS if grams <= most)
