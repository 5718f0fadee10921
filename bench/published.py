"""Figures as the papers print them. They are text where the printed precision matters."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Application:
    """The empirical application of one of the two papers of Virolainen (2022)."""

    data: str
    student: bool  # whether its regimes are Student or Gaussian
    lags: int  # of the selected model, which has two regimes
    # By (lags, regimes): the log-likelihood, BIC, HQIC and AIC, each over the number of rows.
    criteria: dict[tuple[int, int], str]
    # The rows of W and then lambda, with standard errors: unconstrained, and under ``signs``.
    decomposition: str
    identified: str
    equations: tuple[str, str]  # where those two are
    rising_lambdas: bool  # the order of the shocks
    # The constraints on W that the text states, by (variable, shock).
    signs: dict[tuple[str, int], int]
    # P-values: that these variables do not move with the monetary shock, and of equal regimes.
    wald: dict[tuple[str, ...], str]
    same_ar: str
    same_ar_and_means: str


MONETARY_SHOCK = 3

US = Application(
    data="usamone",
    student=False,
    lags=3,
    criteria={
        (1, 1): "-4.404 9.430 9.191 9.030",
        (2, 1): "-4.245 9.444 9.077 8.831",
        (3, 1): "-4.160 9.606 9.112 8.780",
        (1, 2): "-3.558 8.381 7.894 7.568",
        (2, 2): "-3.276 8.481 7.740 7.242",
        (3, 2): "-3.183 8.958 7.961 7.292",
        (4, 2): "-3.113 9.482 8.230 7.390",
    },
    decomposition="""
         0.14 (0.054)   0.22 (0.065)   0.44 (0.053)  -0.13 (0.136)
        -0.20 (0.014)  -0.05 (0.028)   0.07 (0.012)  -0.00 (0.022)
         0.00 (0.168)  -1.03 (0.078)   0.47 (0.110)  -0.06 (0.158)
         0.03 (0.029)   0.03 (0.041)   0.18 (0.100)   0.30 (0.055)
         1.08 (0.227)   3.02 (0.636)  11.05 (2.473)  18.20 (3.601)
    """,
    identified="""
         0.14 (0.054)   0.22 (0.065)   0.45 (0.037)  -0.12 (0.065)
        -0.20 (0.014)  -0.05 (0.028)   0.07 (0.012)   0    (0)
         0.00 (0.168)  -1.03 (0.078)   0.47 (0.109)  -0.05 (0.068)
         0.03 (0.028)   0.03 (0.041)   0.17 (0.044)   0.30 (0.026)
         1.08 (0.227)   3.02 (0.640)  11.05 (2.583)  18.20 (4.398)
    """,
    equations=("5.1", "D.1"),
    rising_lambdas=True,
    signs={
        ("GDPDEF", 0): -1,
        ("GDP", 1): 1,
        ("PPI", 1): -1,
        ("GDPDEF", 2): 1,
        ("GDP", 3): -1,
        ("GDPDEF", 3): 0,
        ("PPI", 3): -1,
        ("RATE", 3): 1,
    },
    wald={("GDPDEF",): "0.92"},
    same_ar="0.007",
    same_ar_and_means="0.011",
)

EURO = Application(
    data="euromone",
    student=True,
    lags=2,
    criteria={
        (1, 1): "-2.486 5.604 5.360 5.197",
        (2, 1): "-2.447 5.851 5.482 5.235",
        (3, 1): "-2.471 6.224 5.729 5.398",
        (1, 2): "-2.211 5.705 5.210 4.878",
        (2, 2): "-2.138 6.210 5.464 4.964",
    },
    decomposition="""
         0.77 (0.512)  -0.94 (0.618)   1.82 (0.771)  -0.13 (0.271)
        -0.12 (0.069)   0.12 (0.077)   0.17 (0.079)   0.03 (0.026)
        -1.05 (0.447)  -0.39 (0.482)   0.56 (0.306)   0.21 (0.143)
         0.01 (0.016)  -0.02 (0.022)   0.02 (0.030)   0.50 (0.199)
         0.50 (0.397)   0.36 (0.291)   0.19 (0.155)   0.03 (0.021)
    """,
    identified="""
         0.88 (0.692)  -1.16 (0.812)   2.00 (1.164)  -0.40 (0.351)
        -0.13 (0.091)   0.14 (0.099)   0.20 (0.122)   0    (0)
        -1.20 (0.686)  -0.42 (0.561)   0.65 (0.435)   0    (0)
         0.01 (0.021)  -0.03 (0.029)   0.06 (0.045)   0.56 (0.313)
         0.37 (0.423)   0.27 (0.303)   0.14 (0.161)   0.02 (0.027)
    """,
    equations=("7.1", "C.1"),
    rising_lambdas=False,
    signs={
        ("OIL", 0): -1,
        ("HCPI", 1): 1,
        ("HCPI", 2): 1,
        ("IPI", 3): -1,
        ("HCPI", 3): 0,
        ("OIL", 3): 0,
        ("RATE", 3): 1,
    },
    wald={("HCPI",): "0.22", ("OIL",): "0.15", ("HCPI", "OIL"): "0.34"},
    same_ar="0.022",
    same_ar_and_means="0.0002",
)

# Gretener, Neuenkirch and Umlandt (2023), Table 5. Growth is a fraction, NFCI comes first, and
# the table's Omega is the Cholesky factor of a covariance.
TABLE_5 = {
    "intercept[0,NFCI]": -0.1433,
    "intercept[0,GDP]": 0.0203,
    "A1[0,NFCI,NFCI]": 0.7490,
    "A1[0,GDP,NFCI]": -0.0134,
    "A1[0,NFCI,GDP]": 0.0162,
    "A1[0,GDP,GDP]": 0.1058,
    "factor[0,NFCI,NFCI]": 0.1168,
    "factor[0,GDP,NFCI]": 0.0025,
    "factor[0,GDP,GDP]": 0.0177,
    "intercept[1,NFCI]": 0.3026,
    "intercept[1,GDP]": 0.0507,
    "A1[1,NFCI,NFCI]": 0.7506,
    "A1[1,GDP,NFCI]": -0.0211,
    "A1[1,NFCI,GDP]": 0.8000,
    "A1[1,GDP,GDP]": -0.2059,
    "factor[1,NFCI,NFCI]": 0.7647,
    "factor[1,GDP,NFCI]": -0.0089,
    "factor[1,GDP,GDP]": 0.0723,
    "logit_mean[0]": 1.1230,
    "a1[0,0]": 3.3267,
    "b1[0,0]": 0.9006,
}
TABLE_5_STD_ERRORS = [
    *(0.0163, 0.0023, 0.0268, 0.0033, 0.3418, 0.0524, 0.0085, 0.0015, 0.0011),
    *(0.1366, 0.0130, 0.0858, 0.0082, 1.5886, 0.1485, 0.0704, 0.0085, 0.0067),
    *(0.8108, 0.7807, 0.0459),
]

# The same paper's Tables 2 and 3: errors of the first regime's weight, in and out of sample, for
# MVAR, MSVAR, GMVAR and SMVAR, in units of 0.0001. Bars separate T = 200, 500 and 1,000.
_WEIGHT_ERRORS = """
    MSE  constant   64   96 1276   96 |   23   32 1083   41 |   10   15  956   27
    MSE  break    1077  804  881  268 | 1029  720  797  175 | 1017  699  781  116
    MSE  cycle    1220  790  897  339 | 1163  720  825  184 | 1155  690  801  127
    MSE  markov   1938  665 1039  702 | 1988  664 1038  669 | 2041  665 1037  663
    MSE  logit     865  650 1030  409 |  979  664  953  385 | 1035  677  931  383
    MAE  constant  619  763 3205  757 |  370  448 2911  511 |  250  305 2711  430
    MAE  break    3005 2304 2313 1169 | 3000 2212 2184  954 | 3000 2183 2145  756
    MAE  cycle    3015 2222 2247 1410 | 2972 2133 2142 1040 | 2966 2089 2104  875
    MAE  markov   4093 1205 1755 1569 | 4310 1156 1745 1387 | 4417 1134 1743 1317
    MAE  logit    2442 2019 2434 1587 | 2670 2076 2321 1549 | 2766 2107 2291 1547
    MSPE constant   64   97 1277  196 |   23   33 1104   65 |   10   15  977   33
    MSPE break     634  684  788  212 |  445  600  615  119 |  418  487  518   86
    MSPE cycle     207  626 1640  450 |  150  583 1456  285 |  142  521 1398  178
    MSPE markov   1985  349  683  435 | 1997  286  531  332 | 2060  306  646  333
    MSPE logit    1077  789  899  414 | 1062  715  882  346 | 1109  753  930  351
    MAPE constant  619  762 3209 1085 |  370  454 2927  639 |  250  305 2756  455
    MAPE break    2268 2092 2346 1121 | 2027 1967 2123  908 | 2002 1722 2034  731
    MAPE cycle    1213 2175 3776 1801 | 1080 2127 3494 1397 | 1129 2040 3407 1089
    MAPE markov   4148  806 1372 1218 | 4320  719 1250  995 | 4440  725 1347  933
    MAPE logit    2731 2206 2253 1589 | 2787 2197 2207 1454 | 2887 2228 2288 1479
"""
# Its Table 4: the LMVAR on the logit process, for rho = 0, 0.2, .., 1.
_LOGIT_ERRORS = """
MSE  logit  893  854  685  370  126   55| 985  933  709  349   87   16|1038  979  731  346   78    8
MAE  logit 2481 2416 2115 1482  827  543|2675 2591 2205 1453  682  298|2767 2675 2252 1447  641  212
MSPE logit 1109 1074  867  434  125   53|1074 1026  795  389   88   16|1113 1035  750  339   72    8
MAPE logit 2769 2713 2378 1595  808  527|2799 2727 2349 1542  692  301|2890 2770 2282 1425  613  209
"""
MEASURES = ("MSE", "MAE", "MSPE", "MAPE")
FAMILIES = ("MVAR", "MSVAR", "GMVAR", "SMVAR")
LOGIT_MODELS = {f"LMVAR {rho:g}": rho for rho in (0, 0.2, 0.4, 0.6, 0.8, 1)}


def weight_errors() -> pd.Series:
    """Tables 2 to 4 of Gretener et al. (2023), by measure, process, T and model."""
    errors: dict[tuple[str, str, int, str], float] = {}
    for text, models in [(_WEIGHT_ERRORS, FAMILIES), (_LOGIT_ERRORS, LOGIT_MODELS)]:
        for line in text.strip().splitlines():
            measure, process, *cells = line.replace("|", " ").split()
            keys = [
                (measure, process, rows, model) for rows in (200, 500, 1000) for model in models
            ]
            errors |= {key: int(cell) / 1e4 for key, cell in zip(keys, cells, strict=True)}
    return pd.Series(errors).rename_axis(["measure", "process", "T", "model"])
