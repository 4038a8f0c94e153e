"""One made-up hop, from 10°30'N 20°42'E to 10°42'N 20°42'E, as each regulator would publish it."""

import zipfile

from rfledger.studies.registers import read_links
from rfledger.studies.study import Study


def numbered(width, delimiter, *rows):
    """Rows without a header, from their cells by the number of the column."""
    return "".join(delimiter.join(str(row.get(n, "")) for n in range(1, width + 1)) + "\r\n" for row in rows)


def fcc(licences=((1, "WAA1", "A"),)):
    tables = {}

    def add(name, width, licence, call_sign, *rows):
        rows = [{1: name, 2: licence, 5: call_sign} | row for row in rows]
        tables.setdefault(f"{name}.dat", []).append(numbered(width, "|", *rows))

    for *names, status in licences:
        site = {20: 10, 22: "0.0", 23: "N", 24: 20, 25: 42, 26: "0.0", 27: "E"}
        add("HD", 50, *names, {6: status})
        add("LO", 51, *names, site | {9: 2, 19: 60, 21: 42, 12: '"Top'}, site | {9: 1, 19: 50, 21: 30})
        add("AN", 36, *names, {7: 1, 8: 1, 12: 30, 16: "H", 18: 38, 33: 4}, {7: 1, 8: 2, 12: 35, 18: 40, 33: 4})
        add("PA", 22, *names, {7: 4, 8: 1, 9: 1, 10: 2, 11: 1, 14: "N"})
        add("FR", 29, *names, {7: 1, 8: 1, 11: "6034.15000000", 21: "70.0", 27: 1})
        add("EM", 16, *names, {6: 1, 7: 1, 10: "30M0D7W", 13: 1})
    return {name: "".join(rows) for name, rows in tables.items()}


def ised():
    both = {2: 6034.15, 10: "D", 11: 30000, 28: "A", 42: 20.7, 48: "010-001", 49: 2, 52: "G"}
    sender = {1: "TX", 3: 7, 15: 37.85, 24: 38, 29: 30, 30: 0, 41: 10.5, 43: 50}
    hearer = {1: "RX", 3: 8, 24: 40, 29: 35, 30: 180, 41: 10.7, 43: 60}
    return {"TAFL_LTAF.csv": numbered(61, ",", both | hearer, both | sender, both | sender | {49: 3})}


def ofcom():
    return {
        "WTR.csv": "Licence Number,Frequency (Hz),Station Type,Channel Width (Hz),Height Above Sea Level,Antenna ERP,"
        "Antenna ERP Unit,Antenna Gain,Antenna AZIMUTH,Antenna Height,Antenna Polarisation,Emission Code,"
        "Product Description,Latitude(Deg),Longitude(Deg)\n"
        "01/1,6034150000,T,30000000,50,37.85,dBW,38,0,30,H,30M0D7W,Fixed Links,10.5,20.7\n"
        "01/1,6034150000,R,30000000,60,-,-,40,180,35,H,30M0D7W,Fixed Links,10.7,20.7\n"
        "02/1,461925000,T,12500,-,5,W,-,-,15,-,11K0G3EJN,Business Radio,11,21\n"
    }


def acma():
    return {
        "device_details.csv": "SDD_ID,LICENCE_NO,FREQUENCY,BANDWIDTH,EMISSION,DEVICE_TYPE,TRANSMITTER_POWER,"
        "TRANSMITTER_POWER_UNIT,SITE_ID,ANTENNA_ID,POLARISATION,AZIMUTH,HEIGHT,EIRP,EIRP_UNIT,SV_ID\n"
        "7,5/1,6034150000,30000000,30M0D7W,T,0.0,W,1,11,H,0,30,10,kW,2\n"
        "8,5/1,6034150000,30000000,30M0D7W,R,,,2,12,H,180,35,0,W,2\n"
        "9,6/1,6093450000,30000000,30M0D7W,T,1,W,1,11,H,0,30,10,kW,2\n",
        "licence.csv": "LICENCE_NO,STATUS_TEXT\n5/1,Granted\n6/1,Expired\n",
        "site.csv": "SITE_ID,LATITUDE,LONGITUDE,ELEVATION\n2,10.7,20.7,60\n1,10.5,20.7,50\n",
        "antenna.csv": "ANTENNA_ID,GAIN\n11,38\n12,40\n",
    }


def uke():
    return {
        "linie.csv": "L.p.;Dl_geo_Tx;Sz_geo_Tx;H_t_Tx [m npm];Dl_geo_Rx;Sz_geo_Rx;H_t_Rx [m npm];f [GHz];"
        "Szer_kan [MHz];Polaryzacja;Rodz_modu-lacji;EIRP [dBm];Zysk_ant_Tx [dBi];H_ant_Tx [m npt];"
        "Zysk_ant_Rx [dBi];H_ant_Rx [m npt]\n"
        "1;20E42'00.0'';10N30'00.0'';50;20E42'00.0'';10N42'00.0'';60;6,03415;30;H;256QAM;70;38;30;40;35\n"
    }


PUBLISHED = {"fcc_uls": fcc, "ised": ised, "ofcom": ofcom, "acma": acma, "uke": uke}


def write_zip(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path


def read_register(folder, keys, head=""):
    """The links that these keys of [fixed_links] give, and the notes on them as one text."""
    (folder / "study.toml").write_text(f'method = "sf1006"\n{head}\n[fixed_links]\n{keys}', encoding="utf-8")
    study = Study(folder / "study.toml")
    return read_links(study, "fixed_links"), "\n".join(study.notes)
