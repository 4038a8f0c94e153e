"""A second program that plans a hop, for comparison. It shares no code with rfledger.

It has P.452 for a smooth inland Earth only, takes directions as vectors, sums the filters in steps, and has its gases
from itur. Distances are in km, heights in m, frequencies in MHz and powers in dBW.
"""

import csv
import functools
from collections import defaultdict, namedtuple
from math import acos, asin, atan, atan2, cos, degrees, exp, log, log10, pi, radians, sin, sqrt, tanh

import numpy as np
from itur.models import itu676
from scipy.stats import norm

EARTH, DELTA_N, N0, PERCENT = 6371.0, 40, 320, 20
RADIUS = EARTH * 157 / (157 - DELTA_N)
Station = namedtuple("Station", "latitude longitude ground mast gain")


def unit(station):
    north, east = radians(station.latitude), radians(station.longitude)
    return np.array([cos(north) * cos(east), cos(north) * sin(east), sin(north)])


def distance(a, b):
    return EARTH * atan2(np.linalg.norm(np.cross(unit(a), unit(b))), unit(a) @ unit(b))


def direction(a, b, elevation):
    level = unit(b) - (unit(a) @ unit(b)) * unit(a)
    return cos(elevation) * level / np.linalg.norm(level) + sin(elevation) * unit(a)


def gain(station, aim, other, elevation):
    """F.699 towards `other`, along a path that leaves at this elevation."""
    d = distance(station, aim)
    tilt = (aim.ground + aim.mast - station.ground - station.mast) / 1000 / d - d / (2 * RADIUS)
    off = degrees(acos(min(direction(station, aim, tilt) @ direction(station, other, elevation), 1)))
    size = 10 ** ((station.gain - 7.7) / 20)
    first = 2 + 15 * log10(size)
    if off < 20 / size * sqrt(station.gain - first):
        return station.gain - 2.5e-3 * (size * off) ** 2
    if off < (15.85 * size**-0.6 if size > 100 else 100 / size):
        return first
    excess = max(20 - 10 * log10(size), 0)
    return excess + (32 - 25 * log10(off) if off < 48 else -10)


@functools.cache
def gases(f, vapour):
    return float(itu676.gamma_exact(f, 1013.25, vapour, 288.15).value)


def first_term(d, h1, h2, f, radius, polarization):
    k = 0.036 * (radius * f) ** (-1 / 3) * (21**2 + (18 * 0.003 / f) ** 2) ** -0.25
    if polarization != "H":
        k *= sqrt(22**2 + (18 * 0.003 / f) ** 2)
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88 * beta * (f / radius**2) ** (1 / 3) * d
    total = 11 + 10 * log10(x) - 17.6 * x if x >= 1.6 else -20 * log10(x) - 5.6488 * x**1.425
    for h in (h1, h2):
        b = beta * 0.9575 * beta * (f**2 / radius) ** (1 / 3) * h
        height = 17.6 * sqrt(b - 1.1) - 5 * log10(b - 1.1) - 8 if b > 2 else 20 * log10(b + 0.1 * b**3)
        total += max(height, 2 + 20 * log10(k))
    return -total


def diffraction(d, h1, h2, f, radius, polarization):
    """On a smooth Earth the delta-Bullington loss is the greater of the Bullington and the spherical one."""
    wave, x = 0.2998 / f, np.linspace(0, d, int(d * 10) + 3)[1:-1]
    bulge = 500 * x * (d - x) / radius
    up, back = np.max((bulge - h1) / x), np.max((bulge - h2) / (d - x))
    if up >= (h2 - h1) / d:
        x = (h2 - h1 + back * d) / (up + back)
        bulge = h1 + up * x
    nu = np.max((bulge - (h1 * (d - x) + h2 * x) / d) * np.sqrt(0.002 * d / (wave * x * (d - x))))
    edge = 6.9 + 20 * log10(sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1) if nu > -0.78 else 0
    bullington = edge + (1 - exp(-edge / 6)) * (10 + 0.02 * d)
    if d >= sqrt(2 * radius) * (sqrt(h1 / 1000) + sqrt(h2 / 1000)):
        return max(bullington, first_term(d, h1, h2, f, radius, polarization))
    c, m = (h1 - h2) / (h1 + h2), 250 * d**2 / (radius * (h1 + h2))
    d1 = d / 2 * (1 + 2 * sqrt((m + 1) / (3 * m)) * cos(pi / 3 + acos(1.5 * c * sqrt(3 * m / (m + 1) ** 3)) / 3))
    d2 = d - d1
    clear = ((h1 - 500 * d1**2 / radius) * d2 + (h2 - 500 * d2**2 / radius) * d1) / d
    needed = 17.456 * sqrt(d1 * d2 * wave / d)
    grazing = first_term(d, h1, h2, f, 500 * (d / (sqrt(h1) + sqrt(h2))) ** 2, polarization)
    return max(bullington, max(1 - clear / needed, 0) * max(grazing, 0))


def couple(tx, tx_aim, rx, rx_aim, megahertz, polarization):
    """The loss of P.452 and the two gains along the path."""
    d, f, floor = distance(tx, rx), megahertz / 1000, min(tx.ground, rx.ground)
    h1, h2 = tx.ground + tx.mast - floor, rx.ground + rx.mast - floor
    x = np.linspace(0, d, int(d * 10) + 3)[1:-1]
    seen = [np.arctan(-h / 1000 / x - x / (2 * RADIUS)) for h in (h1, h2)]
    direct = [sign * (h2 - h1) / 1000 / d - d / (2 * RADIUS) for sign in (1, -1)]
    hidden = seen[0].max() > atan(direct[0])
    angles = [one.max() for one in seen] if hidden else direct
    horizons = sum(x[one.argmax()] for one in seen) if hidden else d
    gains = gain(tx, tx_aim, rx, angles[0]), gain(rx, rx_aim, tx, angles[1])

    tau, centre = 1 - exp(-4.12e-4 * d**2.41), unit(tx) + unit(rx)
    latitude = degrees(asin(centre[2] / np.linalg.norm(centre)))
    mu = min((10 ** (-d / (16 - 6.6 * tau)) + 10 ** (-5 * (0.496 + 0.354 * tau))) ** 0.2, 1)
    beta0 = 10 ** (1.67 - 0.015 * latitude) * mu ** (0.065 + 0.0176 * latitude)
    assert beta0 < PERCENT
    share = norm.ppf(PERCENT / 100) / norm.ppf(beta0 / 100)
    slant = sqrt(d**2 + ((h1 - h2) / 1000) ** 2)
    free = 92.4 + 20 * log10(f * slant) + gases(f, 7.5) * slant
    sight, sight_beta = (free + 2.6 * (1 - exp(-horizons / 10)) * log10(p / 50) for p in (PERCENT, beta0))
    median, rare = (diffraction(d, h1, h2, f, radius, polarization) for radius in (RADIUS, 3 * EARTH))
    bent = median + share * (rare - median)

    theta = 1000 * (d / RADIUS + sum(angles))
    scatter = 190 + 25 * log10(f) - 2.5 * log10(f / 2) ** 2 + 20 * log10(d) + 0.573 * theta - 0.15 * N0
    scatter += 0.051 * exp(0.055 * sum(gains)) + gases(f, 3) * d - 10.1 * (-log10(PERCENT / 50)) ** 0.7
    alpha = max(-0.6 - 3.5e-9 * d**3.1 * tau, -3.4)
    beta = beta0 * min((500 / RADIUS * d**2 / (sqrt(h1) + sqrt(h2)) ** 2) ** alpha, 1)
    power = 1.076 / (2.0058 - log10(beta)) ** 1.012
    power *= exp(-(9.51 - 4.8 * log10(beta) + 0.198 * log10(beta) ** 2) * 1e-6 * d**1.13)
    duct = 102.45 + 20 * log10(f * horizons) + 5e-5 * RADIUS * f ** (1 / 3) * theta + gases(f, 7.5) * d
    duct += -12 + (1.2 + 3.7e-3 * d) * log10(PERCENT / beta) + 12 * (PERCENT / beta) ** power

    slope = np.max((500 * x * (d - x) / RADIUS - h1) / x) - (h2 - h1) / d
    by_slope, by_length = 0.5 - 0.5 * tanh(8 * slope), 0.5 - 0.5 * tanh(1.5 * (d - 20) / 20)
    least = free + median + (sight_beta + bent - free - median) * share
    enhanced = 2.5 * log(exp(duct / 2.5 - sight / 2.5) + 1) + sight if duct - sight < 1000 else duct
    mixed = sight + bent if enhanced > sight + bent else enhanced + (sight + bent - enhanced) * by_length
    mixed += (least - mixed) * by_slope
    return -5 * log10(10 ** (-0.2 * scatter) + 10 ** (-0.2 * mixed)), *gains


@functools.cache
def passed(mask, filter_, offset, sent, received):
    """The share of a transmitter's power that a receiver passes. Offsets of shapes are percentages of a bandwidth."""
    ends = [offset + side * mask[-1][0] * sent / 100 for side in (-1, 1)]
    ends += [side * filter_[-1][0] * received / 100 for side in (-1, 1)]
    x = np.arange(min(ends), max(ends), 0.01)
    density = 10 ** (np.interp(abs(x - offset) / sent * 100, *zip(*mask, strict=True)) / 10)
    response = 10 ** (np.interp(abs(x) / received * 100, *zip(*filter_, strict=True)) / 10)
    return min((density * response).sum() / density[abs(x - offset) < sent / 2].sum(), 1)


def read_links(path, sites):
    with open(path, encoding="utf-8") as file:
        for row in csv.DictReader(file):
            names = ("latitude", "longitude", "ground_elevation (m)", "antenna_height (m)", "gain (dBi)")
            ends = [Station(*(float(row[f"{end}_{name}"] or "nan") for name in names)) for end in ("tx", "rx")]
            f = float(row["frequency (MHz)"])
            if 10500 < f < 11900 and any(distance(end, site) <= 400 for end in ends for site in sites.values()):
                eirp, width = float(row["eirp (dBm)"]) - 30, float(row["bandwidth (MHz)"])
                yield row["id"], *ends, eirp, f, width, row["polarization"]


def plan(register, sites, power, feeder, figure, xpd, mask, filter_):
    """For each channel of 40 MHz at 11 GHz: the worst summed I/N into the hop and from it, and the worst neighbour."""
    ratios, strongest = defaultdict(lambda: defaultdict(float)), {}
    for name, tx, rx, eirp, f, width, polarization in read_links(register, sites):
        for (here, site), (there, aim) in (sites.items(), reversed(sites.items())):
            for way, ends in (("into", (tx, rx, site, aim)), ("from", (site, aim, rx, tx))):
                if distance(ends[0], ends[2]) > 400:
                    continue
                loss, sending, receiving = couple(*ends, f, polarization)
                like = sending + receiving
                crossed = (min(sending, ends[0].gain - xpd) + receiving, sending + min(receiving, ends[2].gain - xpd))
                crossed = min(10 * log10(sum(10 ** (one / 10) for one in crossed)), like)
                sent, received = (width, 40) if way == "into" else (40, width)
                level = (eirp - tx.gain if way == "into" else power - feeder) - loss - feeder
                level -= -144 + figure + 10 * log10(received)
                sender, listener = (there, here) if way == "into" else (here, there)
                for n in range(1, 13):
                    for centre, low_site in ((10695 + 40 * n, sender), (11185 + 40 * n, listener)):
                        if abs(centre - f) > 2.5 * max(width, 40):
                            continue
                        for own in "VH":
                            ratio = 10 ** ((level + (crossed if {own, polarization} == {"V", "H"} else like)) / 10)
                            ratio *= passed(mask, filter_, abs(centre - f), sent, received)
                            channel, receiver = f"{n}{own}-{low_site}", (way, here if way == "into" else name)
                            ratios[channel][receiver] += ratio
                            strongest[channel, receiver] = max(strongest.get((channel, receiver), ()), (ratio, name))
    return {
        channel: (
            *(10 * log10(max(ratio for (w, _), ratio in sums.items() if w == way)) for way in ("into", "from")),
            strongest[channel, max(sums, key=sums.get)][1],
        )
        for channel, sums in ratios.items()
    }
