"""Small files in the layouts that simulators and measuring tools write, and their readers."""

from ofdma_gym import NrScenario
from ofdma_gym.nr.logs.replay import levels_db

OPENAIR_HEADER = "SNR;MCS;TBS;rate;err0;trials0;err1;trials1;dci_err"
OPENAIR_CURVE = OPENAIR_HEADER + "".join(
    f"\n{snr};9;10504;1.3262;{errors};1500;0;0;0"
    for snr, errors in ((3.5, 1500), (4.5, 853), (5, 96), (5.5, 0))
)


def readings(path, columns=None, **fields):
    scenario = NrScenario(snr_log=path, snr_log_columns=columns, **fields)
    users = zip(scenario.read_snr_log().users, levels_db(scenario), strict=True)
    return [dict(zip(u.times.round(6), db.round(6), strict=True)) for u, db in users]


def packets(path, columns=None, **fields):
    scenario = NrScenario(traffic="log", traffic_log=path, traffic_log_columns=columns, **fields)
    return [
        (user.times.round(6).tolist(), (user.values / 8).tolist(), round(user.duration, 6))
        for user in scenario.read_traffic_log().users
    ]


def sionna_table(category="1", index="1"):
    sizes = {"2000": {"BLER": [1.0, 0.9, 0.2, 0.0]}, "24": {"BLER": [0.7, 0.4, 0.1, 0.01]}}
    curves = {
        str(mcs): {"CBS": sizes, "SNR_db": [first + 2.0 * i for i in range(4)]}
        for mcs, first in ((14, 3), (3, -4))
    }
    return {"_comment": "BLER", "category": {category: {"index": {index: {"MCS": curves}}}}}


def table(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


DL_DATA_SINR = table(
    [
        ("Time", "CellId", "RNTI", "BWPId", "SINR(dB)"),
        (0.40321, 2, 10, 0, 12.5),
        (0.40371, 2, 2, 0, -3.25),
        (0.70321, 2, 10, 0, 20),
        (0.90371, 2, 2, 0, 4),
        (1.00321, 2, 10, 0, 7),
    ],
    "\t",
)
NS3_COLUMNS = "time=Time,user=RNTI,snr_db=SINR(dB)"
RX_PACKET_TRACE = table(
    [
        ("Time", "direction", "frame", "cellId", "bwpId", "rnti", "tbSize", "SINR(dB)", "CQI"),
        (0.1, "DL", 10, 1, 0, 1, 114, 10.5, 9, ""),
        (0.2, "UL", 20, 1, 0, 1, 24, -8.0, 0, ""),
        (0.6, "DL", 60, 1, 0, 1, 228, 14.5, 11, ""),
    ],
    "\t",
)
DRIVE_TEST = table(
    [
        ("Timestamp", "Speed", "Operatorname", "CellID", "SNR", "CQI", "PINGAVG"),
        ("2020.02.13_13.03.58", 30, "B", 11, 8.0, 12, "-"),
        ("2020.02.13_13.03.59", 31, "B", 11, "-", "-", "-"),
        ("2020.02.13_13.04.00", 33, "B", 12, 3.0, 7, "-"),
        ("2020.02.13_13.04.00", 33, "B", 12, -2.0, 6, "-"),
        ("2020.02.13_13.04.04", 35, "B", 12, 15.0, 14, "-"),
        ("2020.02.13_13.04.05", 35, "B", 12, 16.0, 15, "-"),
    ]
)
DRIVE_COLUMNS = "time=Timestamp,snr_db=SNR"
VR_TRACE = (
    "# Frame rate: 30 FPS\n# CSV Format: burstSizeBytes, timeToNextFrameSeconds\n"
    "4728,0.0329\n4600,0.031\n5984,0.0361\n"
)
