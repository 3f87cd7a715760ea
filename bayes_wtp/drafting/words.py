"""Words by which columns and codes are ranked. They only order proposals, and decide nothing."""

from __future__ import annotations

import re

PLACE = re.compile(
    r"\bloc|floc|platz|plaats|poste|ubicaci|\bsite|\bunit\b|\banlage|parent|superior"
)
"""A header of assets, if no column names the equipment itself."""
PROPERTY = re.compile(r"class|manufact|hersteller|owner|\bmodel|group|critic|\bmake\b")
ASSET = re.compile(
    r"asset|equip|\btag|\bfunc\w* ?loc|floc|techn\w* platz|functieplaats|poste tech|ubicaci"
    r"|obje[ck]?t|machine|maschine|node|engines?\b|turbine|\bpump|\bpomp|\banlage|installatie|\bactiv[oa]"
    r"|\bitem|\bunit\b|location|locatie|\bserial|utrust|udstyr|laite|urzadz|zarizen|apparecch|\bcomponent|объект"
)
DESCRIPTION = re.compile(
    r"descr|\btext|kurztext|remark|comment|\bnotes?\b|omschr|bemerk|beschreib|bezeichn|libelle"
)
ORDER_TYPE = re.compile(
    r"type?\b|\bcat\b|categor|\bkind\b|art\b|soort|\btipo|\bevent\b|status|state"
)
ASSET_CLASS = re.compile(
    r"\bclass|\btype?\b|categor|\bkind\b|\bgroup|material|\bmodel\b|klasse|soort|\bart\b|\btipo|famil"
)
START = re.compile(
    r"start|begin|\bfrom\b|\bon$|occur|incident|aanvang|anfang|debut|inicio|inizio|\bvon\b|начало"
)
PAPERWORK = re.compile(
    r"creat|modif|chang|enter|updat|\bplan|sched|\btarg|\bbas(ic)?\b|\beck|invoice|warrant"
    r"|\bdue\b|export|erfass|geandert|angelegt|\bnext|\blast\b|\bprev|nachst|letzt|volgende|vorige"
    r"|\back(n|\b)|quitt"
)
DATE = re.compile(r"date|datum|time|zeit|tijd|fecha|\bdata\b|stamp|\bat\b|start|begin|\bend")
OTHER_HOURS = re.compile(
    r"meter|labou?r|\bwork\b|\bman\b|cost|arbeit|kosten|estim|\bplan|allow|target"
    r"|\b(at|since|between|before|to|bei|seit|bij|sinds) (last |first )?(fail|fault|ausf|stor)"
)
"""Hours of effort, or of age, which are no downtime."""
CLOSING = re.compile(r"clos|abschl|geschl|afgesl|clotur")
FILLER = re.compile(
    r"is|of|in|y|n|yes|no|ind|indicator|flag|kennzeichen|kz|work|job|stop|outage|maintenance"
    r"|number|state|units?|items?|parts?|failures|events|lives"
)
"""A word that adds nothing to the header of a flag or a count."""
LIFE = re.compile(
    r"^(start|stop)$|durat|time|\bage\b|\blife|\bttf\b|dauer|zeit|alter|duur|leeftijd|duree|\bvida"
)
ENTRY = re.compile(r"^start$|entry|trunc|entered")
LENGTH = re.compile(r"length|\blange\b|lengte|longueur|longitud|lunghezza")
CORRECTIVE = re.compile(
    r"^(z?pm ?0?1|cm|em|bd|cor|corr|m[12])$|corre[ct]|korre[ck]t|curati|emergen|forced|react"
    r"|repa[ir]|instandsetz|un(planned|scheduled)|ungeplant|ongepland"
)
ROUTINE = re.compile(r"^(ok|test|normal|running|maintenance|lube|lubrication|calibration|project)$")
PURCHASE = re.compile(r"acqui|purchas|anschaff|aanschaf|achat|manufactured")
OF_FAILURE = re.compile(r"cause|\bmode\b|failure|fault|damage|ursache|schad|oorzaak")
DONE = re.compile(r"inspected|checked|gepruft")
