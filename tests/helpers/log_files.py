"""Small files in the layouts that simulators and measuring tools write."""

OPENAIR_HEADER = "SNR;MCS;TBS;rate;err0;trials0;err1;trials1;dci_err"


def sionna_table(category="1", index="1"):
    sizes = {"2000": {"BLER": [1.0, 0.9, 0.2, 0.0]}, "24": {"BLER": [0.7, 0.4, 0.1, 0.01]}}
    curves = {
        str(mcs): {"CBS": sizes, "SNR_db": [first + 2.0 * i for i in range(4)]}
        for mcs, first in ((14, 3), (3, -4))
    }
    return {"_comment": "BLER", "category": {category: {"index": {index: {"MCS": curves}}}}}
