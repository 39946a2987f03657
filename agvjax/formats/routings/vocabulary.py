"""What planners and ERP systems call the columns of a routing, in English and German."""

import re
import unicodedata
from functools import lru_cache

from ..sheets.headers import CLOCK, MAX_HEADER, header_key, is_time_word, time_unit, without_brackets, words

ID = "(no|nr|num|number|nummer|id|code|key)"
NAME = "(name|description|descr?|text|shorttext|bezeichnung|beschreibung)"
QTY = "(quantity|qty)"
DEMAND_PREFIX = (
    "(annual|yearly|monthly|weekly|daily|total|planned|plan|order|ordered|target|required"
    "|production|prod|work|wo|job)"
)
STANDARD = "(std|standard|planned|plan|estimated|est|expected|default|manual|unit|piece|avg|average)?"
TIME = "(time|duration)"
MOMENT = "(date|datum|time|stamp)"
LOT = "(batch|lot|order|job|run)"

# The documented headers of each role. Reading them is no guess.
STANDARD_HEADERS = {
    "product": ("product", "products|productname|part|item"),
    "units": ("units", "quantity|qty"),
    "route": ("route", "routes|routing"),
    "step": ("step", "stepno|stepnumber|seq|sequence"),
    "operation": ("operation", "operations|operationname"),
    "duration": ("duration", ".*duration.*"),
    "batch": ("batch",),
    "setup": ("setup", "setups|setuptime"),
    "lot": ("lot", "lotsize"),
}
# The roles that make a whole routing: with one row a step, and with one row a product.
STANDARD_LAYOUTS = (("product", "units", "step", "operation"), ("product", "units", "route"))

# What a header may say that its column holds, with the patterns best first. A kind is not yet a role: the role of
# the operation, for one, goes to a column of the kind "centre", "machine", "name" or "area".
KINDS = {
    "product": (
        "product|produkt", "part|item|products", f"(product|part|item|article|material|model|style){ID}|sku|pn",
        "matnr|plnbez|(artikel|material|teile?|sach|produkt|erzeugnis)(nr|nummer)|artnr",
        "(production|parent|finished)(item|part|good)(no)?",
        "itemtomanufacture|producttmplid(id)?", "productidid",
        "(product)?internalreference|producttmpliddefaultcode|defaultcode",
        "article|artikel|material|teil|bauteil|erzeugnis|parts|items|productvariant|producttemplate|sourceno|herkunftsnr",
        f"(product|part|item|article|material|artikel|produkt){NAME}|productdisplayname|materialkurztext|productexternalid",
    ),
    "plan": (
        f"(routing|route|arbeitsplan){ID}?|routingidid",
        "bom(no|id)?(id)?|bills?ofmaterials?(product|displayname)?|stuckliste",
        "plnnr|plangruppe|tasklistgroup|routinggroup|parent", f"job{ID}?",
        f"(assembly|model|variant|finishedgood|fg|(part|product)(family|type)|stock|drawing){ID}?",
    ),
    "units": (
        "units", "quantity|qty",
        f"{DEMAND_PREFIX}*(demand|{QTY}|units|volume)(units)?((per)?(year|yr|month|week|day|shift|period))?",
        f"{QTY}(to(manufacture|produce|make)|ordered|required|planned)|(product(uom)?|operation|op|input|demand|forecast){QTY}",
        "forecast|(annual|yearly|monthly|weekly|daily)production",
        "(auftrags|gesamt|plan|soll|bedarfs|vorgangs|jahres|monats|wochen|tages|bestell|produktions)?(menge|bedarf|stuckzahl)",
        "gamng|psmng|mgvrg|gsmng|plnmg|kwmeng|anzahl|pieces|pcs|stuck|eau|(no|number)of(units|pieces|parts)",
        f"(open|remaining|outstanding){QTY}",
    ),
    "route": (
        "route", "routes|routing", "(process(ing)?|operation|machine|part)(sequence|route|routing|flow)|path|flow|ablauf",
    ),
    "step": (
        "step", "stepno|stepnumber|seq|sequence",
        f"(step|operation|oper|op[nr]?|activity|(op[nr]?|oper|operation|routing|process)?seq(uence)?){ID}",
        "vornr|(vorgangs?|arbeitsgangs?|arbeitsfolge|ag|avo|afo)(nr|nummer)|operationactivity(number)?|op(er)?act?",
        "(opr?|oper|operation|routing|process)(seq|sequence|step|order)|activity|act",
        "schritt|reihenfolge|sequenz|arbeitsfolge|avo|afo|ag",
        f"idx|pos|position|rank|line{ID}",
    ),
    "name": (
        "operation", "operations|operationname", f"(operation|oper|opn?|process|step|task|activity){NAME}|ltxa1",
        "op|oper|process|processstep|task|activity|vorgang|arbeitsgang|arbeitsschritt|kurztextvorgang|vorgangs(text|bezeichnung)|workorder",
    ),
    "centre": (
        f"(work|wk|wrk)(cent(er|re)|ctr|cntr){ID}?|arbpl|arbeitsplatzgruppen?(nr)?",
        f"workstation{ID}?|arbeitsplatz{ID}?|arbplatz|arbeitsstation",
        f"(production|primary)?(resource|ressource|wc|workcell|workplace){ID}?",
        "machineworkcent(er|re)|workcent(er|re)machine",
        f"(workcent(er|re)|workstation|resource|arbeitsplatz)(id)?(display)?{NAME}",
        "workcent(er|re)(id|external)id|workstationtype|(resource|ressourcen)(group|grp|gruppe)(id)?|arbid",
    ),
    "machine": (
        f"(machine|mach|maschinen?){ID}?|machinecent(er|re){ID}?", f"(machine|maschinen)({NAME}|type|group|gruppe|used)",
        f"(equipment|station|orgresource|betriebsmittel|anlage){ID}?",
    ),
    "area": (f"(cell|workarea|area|asset|department|dept|abteilung|kostenstelle|costcent(er|re)){ID}?",),
    "duration": (
        "duration", "manualduration|timecyclemanual|manuelledauer",
        f"{STANDARD}(run|running|cycle|process|processing|proc|machine|machining|operation|op|step|task|work|production){TIME}|timecycle",
        f"{STANDARD}duration|durationexpected|(erwartete|standard)?dauer",
        "(bearbeitungs|maschinen|stuck|zyklus|takt|lauf|vorgabe|einzel|ausfuhrungs|prozess)zeit|te|vgw(02)?|(standard|std)value0?2|vorgabewert0?2",
        f"{STANDARD}(run|cycle|processing|ct)|prod(std|standard)|smv|sam",
        "(?!.*(setup|wait|queue|move|travel|transport|real|actual|comput|deviation|unit$|uom$)).*duration.*",
        f"{STANDARD}(time|zeit)|standardvalue|vorgabewert",
    ),
    "labour": (f"labou?r{TIME}?|personal(zeit)?|vgw03|(standard|std)value0?3|vorgabewert0?3",),
    "setup": (
        f"{STANDARD}(setup|changeover){LOT}?{TIME}?{LOT}?|estset{TIME}|rust(zeit|en)|einrichtungszeit|tr|vgw01|(standard|std)value0?1|vorgabewert0?1",
    ),
    "time_unit": (
        ".*(units?|uom|unitofmeas(ure)?(code)?|unitoftime|einheit(encode)?)\\d*|(un|me|eh|ze|vge)\\d*|(unit|einheit).*",
    ),
    "base": (f"base{QTY}|bmsch|basismenge|bezugsmenge|(operation)?reference{QTY}|(time)?basis|process{QTY}|per|stdformat",),
    "batch": (
        "batch", f"(transfer|transport|move)(batch|lot)(size)?|(transfer|transport|container|pallet|bin|tote|load){QTY}",
        f"(units|pieces|parts|pcs|{QTY})per(load|trip|pallet|container|bin|tote|carrier)|unitload(size)?|loadsize",
        "transport(los(grosse)?|menge)|behaltermenge", f"batch(size|{QTY})",
    ),
    "lot": (f"(costing|standard|std|production)?lot(size|{QTY})|(kalkulations|fertigungs)?losgrosse|losgr", "lot"),
    "send_ahead": (f"sendahead{QTY}|weitergabemenge",),
    "order": (f"(prod|production|manufacturing|work|shop|sales)?order{ID}?|mo",
        "aufnr|(fertigungs)?auftrag(s?(nr|nummer))?|fanr",
        f"(case|job|wo|trace|travell?er|serial){ID}?|caseconceptname|(lot|batch|charge|los){ID}|seriennummer",),
    "start": (
        f"(actual|planned|scheduled|ist)?(start|beginn?|(check|clock|track)in)(ed|ing)?(at|on|zeit|termin|{MOMENT})*",
        f"(event|time)?timestamp|zeitstempel|event{MOMENT}",
        f"(actual|planned|scheduled|ist)?(end|ende|finish|complete?|completion)(ed|ing)?(at|on|zeit|termin|{MOMENT})*",
    ),
    "date": (f"(posting|confirmation|buchungs)?({MOMENT}|zeit|uhrzeit)+",),
    "version": (
        "groupcounter|grc|plnal|plangruppenzahler|pgz", "(routing|production)?versions?(code|no)?|revision|rev",
        "(alt|alternative|alternate)(routing|route)|plant|werks?|plnfl|folge",
    ),
    "part_of_step": ("suboperation|subop|sop|uvorn|untervorgang",),
    "deleted": ("deletion(indicator|flag)|deleted|loekz|losch(kennzeichen|vormerkung)",),
    "active": ("(is)?active|aktiv",),
    "default": ("(is)?default",),
    "fixed": ("fixed(time)?",),
    "cycle": (f"(no|number)?(of)?cavities|(units|pieces|parts|pcs|{QTY})(per)?(cycle|shot|stroke)|kavitaten|nutzen",),
    "factor": (
        ".*(percent|pct|prozent|probabilit|share|anteil|fraction|sampling|frequency|haufigkeit|yield|scrap|ausschuss"
        "|rework|nacharbeit|efficiency|oee|leistungsgrad|factor|faktor|repeats|repetitions|passes|visits|teardown|cleanup"
        "|concurrentcapacit|(no|number)ofmachines).*|times",
    ),
    # What a table of demand may list side by side, though a plan is for only one of them.
    "scenario": (
        "(fiscal|plan|calendar)?(year|quarter|month|week|period)(no)?|fy|jahr|quartal|monat|woche|kw|periode"
        "|(scenario|szenario|site|factory|(forecast|demand|record)(type|version|name)|uom|unit)(id|code)?",
    ),
    "customer": (f"(customer|client|kunden?|partner|shipto|soldto(party)?)({ID}|{NAME})?|name|id|reference",),
    "next": ("nextoperationno|nachstearbeitsgangnr",),
    "type": ("type|typ|art",),
    "number": ("no|nr",),
    "status": ("(order|system)?status|state",),
    "component": (f"(component|komponente|child(item|part))(item|part|material)?{ID}?|idnrk",),
}  # fmt: skip
PATTERNS = {kind: [re.compile(pattern) for pattern in patterns] for kind, patterns in KINDS.items()}
TIME_KINDS = ("duration", "labour", "setup")

# Odoo writes a line's field as "Operations/Work Center", and ERPNext as "Workstation (Operations)".
ODOO_STEP = re.compile(
    r"(operations|operation_ids|work ?orders|workorder_ids|vorgänge|arbeitsgänge|arbeitsaufträge) ?/", re.I
)
ERPNEXT_STEP = re.compile(r"\((bom |work order )?operations?\)$", re.I)
MATERIALS = re.compile(
    r"^(bom ?lines?|bom_line_ids|components?|by-?products?|byproduct_ids|move_raw_ids|stücklistenpositionen) ?/"
    r"|\((bom |exploded |scrap |required )(items?)\)$", re.I
)  # fmt: skip
# Only a unit in the singular makes a rate: "Pcs/hour" is one, but "Time/hours" is a time.
RATE = re.compile(r"(per|pro|/)[ _]*(h|hr|hour|min|minute|s|sec|std|stunde)\b", re.IGNORECASE)
PIECES = re.compile(r"pcs?|pce|pieces?|ea|each|st|stk|stück|nos|units?|kg", re.IGNORECASE)
STEP_LABEL = re.compile(r"(?:op?|step|ag|avo)?[ ._-]?\d+[a-z]?", re.IGNORECASE)
FILLER = re.compile(r"in|per|pro|je|each|ea|pcs?|pieces?|parts?|stk|stuck")


def unaccented(text: str) -> str:
    """Return a header in lower case without accents, so that "Rüstzeit" and "Ruestzeit" both give "rustzeit"."""
    plain = unicodedata.normalize("NFKD", text.casefold()).replace("#", "no")
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.sub(r"(?<=[rtzgl])(?:u(e)(?=st|ck)|o(e)(?=ss|sch)|a(e)(?=hl))", lambda m: m[0][0], plain)


@lru_cache(maxsize=4096)
def kinds_of(cell: str) -> dict[str, int]:
    """Return the kinds of column that a header may name, each with its rank; 0 is the best."""
    if MATERIALS.search(cell):
        return {"component": 0}
    text = re.sub(r"^(?:PLPO|PLKO|MAPL|CRHD|AFVC|AFVV|AFKO|AFPO|PLFL)[-~._]", "", cell[:MAX_HEADER])
    if nested := ODOO_STEP.match(text):
        text = re.sub(r"^(display )?name$", "operation", text[nested.end() :].strip(), flags=re.I)
    text = re.sub(r"^order[ _]?lines?(_ids)?/", "", text, flags=re.I)
    key, stem = header_key(unaccented(text)), _without_unit(text)
    found = {}
    for kind, patterns in PATTERNS.items():
        keys = (key, stem) if kind in TIME_KINDS else (key,)
        ranks = [rank for rank, pattern in enumerate(patterns) if any(map(pattern.fullmatch, keys))]
        if ranks and not (kind in ("product", "plan", "units") and (nested or ERPNEXT_STEP.search(text))):
            found[kind] = ranks[0]
    return found


def _without_unit(text: str) -> str:
    """Return a time's header without its unit. "run_min" gives "runtime", "Hours" gives "time" and a rate ""."""
    if RATE.search(text):
        return ""
    parts = words(CLOCK.sub(" min ", without_brackets(text)))
    stem = "".join(
        word for word in map(unaccented, parts) if not FILLER.fullmatch(word) and not time_unit(word)
    )
    stem = re.sub("unit$", "", stem) if re.search(r"(per|/)[ _]?unit", text, re.I) else stem
    has_unit = any(map(is_time_word, parts)) or parts[-1:] in (["h"], ["s"])
    if has_unit and len(text) > 1 and not re.search("time|duration|zeit|dauer|^te$|^tr$", stem):
        return stem + "time"
    return stem


def is_standard(role: str, cell: object) -> bool:
    return any(re.fullmatch(pattern, header_key(cell)) for pattern in STANDARD_HEADERS.get(role, ()))


def is_operation_id(cell: object) -> bool:
    """Whether a header is like "Operation ID". That may name a kind of work, and then says nothing of the order."""
    return bool(re.fullmatch("(op|oper|operation|activity)(id|code|key)", header_key(cell)))
