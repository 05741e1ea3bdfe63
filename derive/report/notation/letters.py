"""The letters of each thing in a report, best first. A later one serves where the user has taken the earlier."""

from derive.language.latex import INVERSE_SIGN, ROOT_SIGN, SAFETY_SIGNS, TERM_SIGNS
from derive.language.vocabulary import SIL_BANDS

SHORTHAND_SYMBOLS = {
    "availability": ("A", r"A_{\infty}", "K"),
    "unavailability": ("U", r"U_{\infty}"),
    "failure_frequency": (r"\omega", r"\omega_{\mathrm{f}}"),
    "ttf_variance": (r"\sigma^{2}", r"\mathrm{VTTF}"),
    **{each: (rf"\mathrm{{{each.upper()}}}",) for each in ("mut", "mdt", "mtbf", "mttf")},
    "reliability": ("R", r"R_{\mathrm{s}}"),
    "unreliability": ("Q", "F"),
    "point_availability": ("A", r"A_{\mathrm{s}}"),
    "point_unavailability": ("U", r"U_{\mathrm{s}}"),
    "operational_availability": (r"A_{\mathrm{op}}", r"K_{\mathrm{op}}"),
    "mean_availability": (r"\bar{A}", r"A_{\mathrm{avg}}"),
    "mean_unavailability": (r"\bar{U}", r"U_{\mathrm{avg}}"),
    "pfd_iec": (r"\mathrm{PFD}_{\mathrm{IEC}}",),
    "pfh_iec": (r"\mathrm{PFH}_{\mathrm{IEC}}",),
    "spurious_trip_rate": (r"\mathrm{STR}", r"\lambda_{\mathrm{trip}}"),
}
OPERATOR_SYMBOLS = {kind: rf"{sign}_{{x \to 0}} f" for kind, sign in TERM_SIGNS.items()} | {
    "accumulated": r"\operatorname{accumulated}(f)",
    **{word: sign + ("(x)" if word in SIL_BANDS else "(t)") for word, sign in SAFETY_SIGNS.items()},
    "starting": r"\operatorname{starting}(f, i)",
    "discriminant": r"\operatorname{disc}_{x}(f)",
    "root": ROOT_SIGN + "_{a < x < b} f",
    "inverse_laplace": INVERSE_SIGN + "_{s}[f](t)",
}
# A model may have taken these names. Each has a sign, and the arguments that the table of notation shows.
FREE_FUNCTIONS = {
    "rrf": (r"\operatorname{RRF}", "(t)"),
    "subsystem": (r"\operatorname{subsystem}", "(f, i)"),
    "share": (r"\operatorname{share}", "(f, i)"),
}
TRANSFORMED = {
    "laplace": "transient",
    "taboo_laplace": "taboo",
}  # a transform has its function's symbol, starred
IMPORTANCE_MARKS = {"birnbaum": "B", "fussell_vesely": "FV", "raw": "RAW", "rrw": "RRW"}
LETTERS = {
    "state": ("S", "E", "Z"),
    "rate": ("q", "a", "r"),
    "stationary": ("p", "P", r"\Pi"),
    "transient": ("p", "P", r"\Pi"),
    "occupation": ("L", "O"),
    "embedded": (r"\pi", r"\psi"),
    "absorption": ("h", "H"),
    "frequency": ("f", "F"),
    "jumps": ("J", "N"),
    "sojourn": (r"\tau", r"\theta"),
    "jump": ("P", "J"),
    "passage": ("T", "m", r"\Theta"),
    "passage_square": ("M", "W"),
    "reach": ("u", "g"),
    "steps": ("n", "L"),
    "recurrence": ("R", "C"),
    "visits": ("N", "V"),
    "regeneration": ("K", "G"),
    "regeneration_time": ("m", r"\theta"),
    "regeneration_share": ("v", r"\xi"),
    "regenerations": ("Y", "Z"),
    "time_before": ("B", "C"),
    "reach_before": ("H", "G"),
    "reached_before": (r"\Psi", "G"),
    "birnbaum": ("I", "B"),
    "beneath": ("w", "y"),
    "weight": (r"\Delta", "W"),
    "product_weight": ("w", r"\chi"),
    "total_weight": ("Z", "G"),
    "cycle_length": ("C", "Z"),
    "weighed_time": ("Z", "G"),
    "exit_rate": (r"\Lambda", r"\Gamma"),
    "cycle_time": (r"\theta", r"\chi"),
    "cycle_steps": (r"\kappa", r"\chi"),
    "tour_steps": (r"\kappa", r"\chi"),
    "attempt_time": (r"\zeta", r"\eta"),
    "attempt_steps": (r"\zeta", r"\eta"),
    "crossing": (r"\sigma", r"\rho"),
    "determinant": ("D", "G"),
    "cramer": ("D", "G"),
    "time": ("X", "Y", r"\xi"),
}
