"""Small files in GME's layouts, with figures of our own."""

import zipfile

SCHEMA = (
    '<xs:schema id="NewDataSet" xmlns="" xmlns:xs="http://www.w3.org/2001/XMLSchema">'
    '<xs:element name="NewDataSet"/></xs:schema>'
)


def xml(kind, records, prolog=""):
    body = "\n".join(
        f"<{kind}>{''.join(f'<{key}>{value}</{key}>' for key, value in record.items())}</{kind}>"
        for record in records
    )
    return f'<?xml version="1.0" standalone="yes"?>\n{prolog}<NewDataSet>{SCHEMA}\n{body}\n</NewDataSet>'


def step(hour, zones, side, price, quantity, day=20240305):
    fields = {"Data": day, "Ora": hour, "Mercato": "MGP", "ZonaMercato": zones}
    return fields | {"Quantita": quantity, "Prezzo": price, "Tipo": side}


def flow(hour, border, imports, exports, day=20240305):
    return {"Data": day, "Ora": hour, "FlussoImport": imports, "FlussoExport": exports, "Zona": border}


def transit(hour, source, target, quantity, day=20240305):
    return {"Data": day, "Mercato": "MGP", "Ora": hour, "Da": source, "A": target, "TransitoMWh": quantity}


def offer(side="OFF", price=10, quantity=5, **changes):
    fields = {
        "PURPOSE_CD": side,
        "STATUS_CD": "ACC",
        "MARKET_CD": "MGP",
        "UNIT_REFERENCE_NO": "UP_ONE",
        "INTERVAL_NO": 1,
        "BID_OFFER_DATE_DT": 20240305,
        "QUANTITY_NO": quantity,
        "AWARDED_QUANTITY_NO": 0,
        "ENERGY_PRICE_NO": price,
        "ZONE_CD": "NORD",
        "AWARDED_PRICE_NO": 0,
    }
    return {key: value for key, value in (fields | changes).items() if value is not None}


def table(offers, separator=","):
    rows = [[f"TR01_{key}" for key in offers[0]], *(each.values() for each in offers)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def zipped(path, name, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return path
