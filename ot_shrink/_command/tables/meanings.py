"""What a column's name suggests that it holds. A guess leads to advice, never to a quiet choice."""

import re

_BOUND = r"(.+ )?{0}( .+)?|(ci|conf|cl) ?{1}|{1} ?(ci|cl|\d\d)( .+)?|(q ?)?{2}( %)?"
# Each is matched against the whole name, in lower-case words with a space between them.
_PATTERNS = {
    "margin": r"(.+ )?(moe|margin of error|error margin|half ?width)( .+)?|margin|ci ?9\d|9\d ci"
    r"|[a-z]+\d{4,}[a-z]* [cp]?\d+ p?m",
    "lower": _BOUND.format("(lower|low|lo|lcl|lci|lwr)", "(l|lb)", "2 5"),
    "upper": _BOUND.format("(upper|high|hi|ucl|uci|upr)", "(u|ub|r)", "97 5"),
    "sigma": r"(.+ )?(se|sem|sei|sebeta|stderr|std err(or)?|standard error|sigma)( .+)?|lfcse",
    "variance": r"(.+ )?(var|variance|varbeta)( .+)?|vi?|(se|sigma|s) ?2",
    "adjusted p": r"(.+ )?(padj|adj p|p adj(ust(ed)?)?|adjusted p|fdr|q ?val(ue)?|bonf\w*)( .+)?",
    "p": r"(.+ )?p( ?val(ue)?s?)?|p ?val(ue)? .+|pr? [tz]|sig",
    "t": r"[tz]( ?(stat(istic)?|val(ue)?|score|ratio))?|stat(istic)?|wald z",
    "df": r"df( .+)?|dof|degrees of freedom",
    "ratio": r"(.+ )?(a?(or|hr|rr)|irr|(odds|hazard|risk|rate) ?ratio|relative risk|exp coef)",
    "estimate": r"(.+ )?(mean|average|ave expr|median|beta|est(imate)?"
    r"|log ?2? ?(fc|cpm|fold ?change))",
    "label": r"(.+ )?(\w{0,3}id|name|label|code|key|gene|symbol|snp|variant|marker|probe|term"
    r"|sample|subject|item|unit|group|team|school|site|city|town|county|state|region|country"
    r"|date|time|index|row|no)s?|",
    "exposure": r"(.+ )?(exposure|expected|pop(ulation)?|(person|patient) ?(years?|days)"
    r"|pyr?s?|pyears|at risk|lib(rary)? size)( .+)?|years|hours|miles|area",
    "count": r"(.+ )?(counts?|events|cases|deaths|successes|hits|clicks|conversions|claims"
    r"|observed)( .+)?",
    "trials": r"(.+ )?(trials|attempts|at bats|impressions|views|visitors|patients|tested"
    r"|denom(inator)?|sample size)( .+)?|n( ?\d| [a-z]| total| obs)?|total|ab",
}


def meaning(name: str) -> str | None:
    """Return the first of the kinds above that ``name`` fits."""
    # The start of a name is enough, and keeps the patterns quick.
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=P?M$)", " ", name[:100])
    words = " ".join(re.findall(r"[^\W_]+", spaced.lower()))
    return next((kind for kind, form in _PATTERNS.items() if re.fullmatch(form, words)), None)
