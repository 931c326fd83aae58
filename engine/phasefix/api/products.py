"""Each kind of product as a data set. Angles are in degrees, but for those of ephemerides."""

from typing import Any

import numpy as np
import xarray

from phasefix.api.sparse import satellite_names, signal_names
from phasefix.core import products, signals
from phasefix.core.arrays import Array, Floats, Records
from phasefix.core.time import to_datetime64
from phasefix.formats.data_sets import ORBIT_FLAGS

_XYZ = {"xyz": ["x", "y", "z"]}
_TIDES = ["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "Mf", "Mm", "Ssa"]
_NAMED = ("agency", "frame", "antenna_model", "model", "shell_radius_m")
_GRID = ("time", "satellite")


def product_dataset(product: products.Product) -> xarray.Dataset:
    dataset = _CONVERTERS[type(product)](product)
    return dataset.assign_attrs({key: it for key in _NAMED if (it := getattr(product, key, None))})


def _times(time_ns: Any) -> Array:
    """An open end is NaT."""
    time_ns = np.asarray(time_ns, np.int64)
    is_open = np.abs(time_ns) >= products.FOREVER_NS
    return np.where(is_open, np.datetime64("NaT", "ns"), to_datetime64(time_ns * ~is_open))


def _table(dimension: str, **columns: Any) -> xarray.Dataset:
    """Columns of vectors are Earth-fixed."""
    variables = {
        name: ((dimension, "xyz")[: np.ndim(column)], column) for name, column in columns.items()
    }
    return xarray.Dataset(variables, _XYZ if 2 in map(np.ndim, columns.values()) else {})


def _navigation(navigation: products.Navigation) -> xarray.Dataset:
    """One table for both kinds of ephemeris, each with NaN in the other's columns."""
    kepler, glonass = map(_columns, (navigation.kepler, navigation.glonass))
    delays_s = kepler.pop("group_delay_s")
    kepler |= {"group_delay_1_s": delays_s[:, 0], "group_delay_2_s": delays_s[:, 1]}
    glonass |= {"message": np.full(len(navigation.glonass), "FDMA"), "toc": glonass["toe"]}
    tables = [_table("record", **each) for each in (kepler, glonass) if len(each["toe"])]
    tables = tables or [_table("record", **kepler)]
    dataset = xarray.concat(tables, "record", data_vars="all").set_coords(["satellite", "toe"])
    dataset = dataset.isel(record=np.lexsort((dataset.toe.values, dataset.satellite.values)))
    return dataset.set_xindex("satellite").assign_attrs(klobuchar=navigation.klobuchar)


def _columns(records: Records) -> dict[str, Array]:
    columns = {
        name.removesuffix("_ns"): _times(records[name]) if name.endswith("_ns") else records[name]
        for name in records.dtype.names or ()
    }
    return columns | {"satellite": satellite_names(records["satellite"])}


def _series(
    product: products.PreciseOrbits | products.PreciseClocks | products.Attitudes, **variables: Any
) -> xarray.Dataset:
    axes = {"time": _times(product.time_ns), "satellite": satellite_names(product.satellites)}
    dataset = xarray.Dataset(variables, axes)
    return dataset.assign_coords(_XYZ) if "xyz" in dataset.dims else dataset


def _orbits(orbits: products.PreciseOrbits) -> xarray.Dataset:
    bits = np.zeros(orbits.clock_s.shape, int) if orbits.flags is None else orbits.flags
    flags = {name: (_GRID, bits & bit > 0) for name, bit in ORBIT_FLAGS.items()}
    position_m = (*_GRID, "xyz"), orbits.position_m
    return _series(orbits, position_m=position_m, clock_s=(_GRID, orbits.clock_s), **flags)


def _clocks(clocks: products.PreciseClocks) -> xarray.Dataset:
    dataset = _series(clocks, clock_s=(_GRID, clocks.clock_s))
    if known := clocks.wide_lane_cycles:
        cycles = [known.get(each, np.nan) for each in clocks.satellites.tolist()]
        dataset["wide_lane_cycles"] = "satellite", cycles
    return dataset


def _attitudes(attitudes: products.Attitudes) -> xarray.Dataset:
    return _series(attitudes, x_axis=((*_GRID, "xyz"), attitudes.x_axis))


def _biases(biases: products.Biases) -> xarray.Dataset:
    columns = _columns(biases.records)
    minus = columns["minus_signal"]
    columns["signal"] = signal_names(columns["signal"])
    columns["minus_signal"] = np.where(minus < 0, "", signal_names(minus.clip(min=0)))
    return _table("record", **columns).set_coords(["satellite", "signal"]).set_xindex("satellite")


def _antennas(file: products.Antennas) -> xarray.Dataset:
    """A record for each antenna and band. Each has its own angles, padded with NaN."""
    rows = [(it, key, pattern) for it in file.antennas for key, pattern in it.patterns.items()]
    antennas, patterns = [row[0] for row in rows], [row[2] for row in rows]
    dataset = _table(
        "record",
        antenna=np.array([it.name for it in antennas], str),
        serial=np.array([it.serial for it in antennas], str),
        vehicle=np.array([it.vehicle for it in antennas], str),
        band=np.array([f"{signals.SYSTEMS[key[0]]}{key[1]:02d}" for _, key, _ in rows], str),
        start=_times([it.start_ns for it in antennas]),
        end=_times([it.end_ns for it in antennas]),
    )
    azimuths_deg = [np.linspace(0, 360, len(it.variation_m)) for it in patterns]
    grids = {
        "offset_m": (["axis"], [it.offset_m for it in patterns]),
        "azimuth_deg": (["azimuth"], azimuths_deg),
        "zenith_deg": (["zenith"], [np.degrees(it.zenith_rad) for it in patterns]),
        "variation_m": (["azimuth", "zenith"], [it.variation_m for it in patterns]),
    }
    for name, (dimensions, arrays) in grids.items():
        dataset[name] = ("record", *dimensions), _padded(arrays, len(dimensions))
    return dataset.set_coords(["antenna", "serial", "band"]).set_xindex("antenna")


def _padded(arrays: list[Floats], dimensions: int) -> Floats:
    shape = np.max([(0,) * dimensions, *(each.shape for each in arrays)], axis=0)
    padded = np.full((len(arrays), *shape), np.nan)
    for row, each in zip(padded, arrays, strict=True):
        row[tuple(map(slice, each.shape))] = each
    return padded


def _earth_rotation(rotation: products.EarthRotation) -> xarray.Dataset:
    return _table(
        "time",
        time=_times(rotation.time_ns),
        pole_x_arcsec=3600 * np.degrees(rotation.pole_x_rad),
        pole_y_arcsec=3600 * np.degrees(rotation.pole_y_rad),
        ut1_minus_utc_s=rotation.ut1_minus_utc_s,
    )


def _ocean_loading(loading: products.OceanLoading) -> xarray.Dataset:
    sites = list(loading.amplitude_m)
    axes = {"station": sites, "direction": ["up", "west", "south"], "tide": _TIDES}
    variables = {
        "amplitude_m": np.array([loading.amplitude_m[site] for site in sites]),
        "phase_deg": np.degrees([loading.phase_rad[site] for site in sites]),
    }
    return xarray.Dataset({name: (tuple(axes), it) for name, it in variables.items()}, axes)


def _ionosphere(maps: products.IonosphereMaps) -> xarray.Dataset:
    axes = {
        "time": _times(maps.time_ns),
        # Rounded, so that the file's own angles select.
        "latitude_deg": np.degrees(maps.latitude_rad).round(9),
        "longitude_deg": np.degrees(maps.longitude_rad).round(9),
    }
    grids = {"tec_units": maps.tec_units, "rms_tec_units": maps.rms_tec_units}
    variables = {name: (tuple(axes), it) for name, it in grids.items() if it is not None}
    return xarray.Dataset(variables, axes)


def _coordinates(coordinates: products.StationCoordinates) -> xarray.Dataset:
    stations = coordinates.stations
    dataset = _table(
        "record",
        station=np.array([it.code for it in stations], str),
        time=_times([it.time_ns for it in stations]),
        start=_times([it.start_ns for it in stations]),
        end=_times([it.end_ns for it in stations]),
        position_m=np.reshape([it.ecef_m for it in stations], (-1, 3)),
        velocity_m_s=np.reshape([it.velocity_m_s for it in stations], (-1, 3)),
        sd_m=np.array([it.sigma_m for it in stations]),
    )
    if terms := coordinates.post_seismic:
        dataset.update(
            _table(
                "term",
                term_station=[it.code for it in terms],
                earthquake=_times([it.earthquake_ns for it in terms]),
                direction=[("east", "north", "up")[it.axis] for it in terms],
                logarithmic=[it.logarithmic for it in terms],
                amplitude_m=[it.amplitude_m for it in terms],
                relaxation_s=[it.relaxation_s for it in terms],
            )
        )
    return dataset.set_coords("station").set_xindex("station")


def _marks(marks: products.CameraMarks) -> xarray.Dataset:
    variables: dict[str, Any] = {
        "time": ("number", _times(marks.time_ns)),
        "offset_m": (("number", "enu"), marks.offset_enu_m),
    }
    return xarray.Dataset(variables, {"number": marks.number, "enu": ["east", "north", "up"]})


_CONVERTERS: dict[type, Any] = {
    products.Navigation: _navigation,
    products.PreciseOrbits: _orbits,
    products.PreciseClocks: _clocks,
    products.Attitudes: _attitudes,
    products.Biases: _biases,
    products.Antennas: _antennas,
    products.EarthRotation: _earth_rotation,
    products.OceanLoading: _ocean_loading,
    products.IonosphereMaps: _ionosphere,
    products.StationCoordinates: _coordinates,
    products.CameraMarks: _marks,
}
