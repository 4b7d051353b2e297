"""Shapes and addresses (TS 29.572), checked here so that the NEF is never sent a malformed one."""

from typing import Annotated

from msgspec import Meta, Struct

Uncertainty = Annotated[float, Meta(ge=0, le=1e9)]
Confidence = Annotated[int, Meta(ge=0, le=100)]
Altitude = Annotated[float, Meta(ge=-32767, le=32767)]
Angle = Annotated[int, Meta(ge=0, le=360)]
_Line = Annotated[str, Meta(max_length=255)]
CivicAddress = Annotated[dict[_Line, _Line], Meta(max_length=40)]


class Coordinates(Struct, frozen=True):
    """Longitude and latitude, in degrees."""

    lon: Annotated[float, Meta(ge=-180, le=180)]
    lat: Annotated[float, Meta(ge=-90, le=90)]


class Ellipse(Struct, frozen=True, rename="camel"):
    """UncertaintyEllipse of TS 29.572."""

    semi_major: Uncertainty
    semi_minor: Uncertainty
    orientation_major: Annotated[int, Meta(ge=0, le=180)]


class _Shape(Struct, frozen=True, rename="camel", tag_field="shape"):
    pass


class Point(_Shape, frozen=True, tag="POINT"):
    """An ellipsoid point."""

    point: Coordinates


class PointUncertaintyCircle(_Shape, frozen=True, tag="POINT_UNCERTAINTY_CIRCLE"):
    """A point with a circle of uncertainty."""

    point: Coordinates
    uncertainty: Uncertainty


class PointUncertaintyEllipse(_Shape, frozen=True, tag="POINT_UNCERTAINTY_ELLIPSE"):
    """A point with an ellipse of uncertainty."""

    point: Coordinates
    uncertainty_ellipse: Ellipse
    confidence: Confidence


class Polygon(_Shape, frozen=True, tag="POLYGON"):
    """A polygon of 3 to 15 points."""

    point_list: Annotated[tuple[Coordinates, ...], Meta(min_length=3, max_length=15)]


class PointAltitude(_Shape, frozen=True, tag="POINT_ALTITUDE"):
    """A point with an altitude."""

    point: Coordinates
    altitude: Altitude


class PointAltitudeUncertainty(_Shape, frozen=True, tag="POINT_ALTITUDE_UNCERTAINTY"):
    """A point with an altitude and an ellipsoid of uncertainty."""

    point: Coordinates
    altitude: Altitude
    uncertainty_ellipse: Ellipse
    uncertainty_altitude: Uncertainty
    confidence: Confidence


class EllipsoidArc(_Shape, frozen=True, tag="ELLIPSOID_ARC"):
    """A sector of a ring around a point."""

    point: Coordinates
    inner_radius: Annotated[int, Meta(ge=0, le=327675)]
    uncertainty_radius: Uncertainty
    offset_angle: Angle
    included_angle: Angle
    confidence: Confidence


Shape = (
    Point
    | PointUncertaintyCircle
    | PointUncertaintyEllipse
    | Polygon
    | PointAltitude
    | PointAltitudeUncertainty
    | EllipsoidArc
)


class GeographicalArea(Struct, frozen=True, omit_defaults=True, rename="camel"):
    """GeographicalArea of TS 29.522, whose `shapes` is one shape."""

    shapes: Shape | None = None
    civic_address: CivicAddress | None = None
