"""The transformer that a user would write to get a map that Auto chose."""

from .._maps.arcsinh import InverseHyperbolicSineMap
from .._maps.identity import IdentityMap
from .._maps.map import Map
from .._maps.power import BoxCoxMap, YeoJohnsonMap
from .transformer_base import BaseMapTransformer, MapTransformer
from .transformers import BoxCox, InverseHyperbolicSine, YeoJohnson


def transformer_for(map_: Map) -> BaseMapTransformer:
    if isinstance(map_, InverseHyperbolicSineMap):
        lmbda = None if map_.free else map_.lmbda
        return InverseHyperbolicSine(lmbda, bounds=map_.bounds, centre=map_.centre)
    if not isinstance(map_, BoxCoxMap | YeoJohnsonMap):
        return MapTransformer(None if isinstance(map_, IdentityMap) else map_)
    power = {"lmbda": map_.lmbda} if map_.bounds is None else {"bounds": map_.bounds}
    if isinstance(map_, BoxCoxMap):
        return BoxCox(**power, shift="auto" if map_.shift is None else map_.shift)
    return YeoJohnson(**power, scale=map_.scale or "auto")
