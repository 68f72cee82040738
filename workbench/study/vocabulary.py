"""What offices call our columns in English, French and Portuguese, and their usual values.

An entry serves every `Column` of its name, in any reader. Names carry no unit, since a header may
add any. A word that could head several things, such as 'grid' or 'distance', is never listed.
"""

from dataclasses import replace

from workbench.study.formats.columns import Column

_POWER = (
    "power, rated power, nominal power, puissance, puissance nominale, potência, potência nominal"
)
_CAPACITY = (
    "capacity, installed capacity, rated capacity, rating, size, capacité, capacité installée, "
    f"puissance installée, capacidade, capacidade instalada, potência instalada, {_POWER}"
)
_CAPITAL = (
    "investment, capex, investment cost, capital, capital cost, capital expenditure, initial cost, "
    "purchase price, overnight cost, investissement, coût d'investissement, prix d'achat, "
    "coût d'achat, investimento, custo de investimento, custo de capital, custo de aquisição"
)
_FIXED = (
    "fixed cost, fixed costs, fixed O&M, fixed O&M cost, fixed opex, FOM, opex, O&M, O&M cost, "
    "maintenance, maintenance cost, operating cost, coût fixe, coûts fixes, charges fixes, "
    "entretien, coût d'entretien, coût de maintenance, coût d'exploitation, custo fixo, "
    "custos fixos, manutenção, custo de manutenção"
)
_VARIABLE = (
    "variable cost, variable costs, variable O&M, variable O&M cost, variable opex, VOM, "
    "running cost, marginal cost, coût variable, coûts variables, custo variável, custos variáveis"
)
_FUEL = (
    "fuel cost, fuel price, coût du combustible, prix du combustible, coût du carburant, "
    "prix du carburant, custo do combustível, preço do combustível"
)
_PRICE = (
    "price, cost, unit price, unit cost, prix, coût, prix unitaire, preço, custo, preço unitário"
)
_WIND = "wind speed, vitesse du vent, velocidade do vento"

_NAMES = {
    # Any table
    "id": "identifier, identifiant, identificador",
    "name": "nom, nome, village name, settlement name, locality, nom du village, localité, "
    "localidade, aldeia, povoado, povoação",
    "year": "année, ano",
    "hour": "heure, hora",
    "quantity": "number, count, units, number of units, quantité, qté, nombre, nombre d'unités, "
    "nb, quantidade, qtd, qtde",
    "efficiency": "rendement, efficacité, eficiência, rendimento",
    "life_years": "life, lifetime, life span, service life, economic life, useful life, "
    "durée de vie, vida útil",
    # People and places
    "population": "pop, people, persons, inhabitants, residents, habitants, personnes, população, "
    "habitantes, pessoas, población",
    "households": "hh, hhs, homes, families, dwellings, logements, ménages, foyers, familles, "
    "agregados, agregados familiares, famílias, domicílios, hogares",
    "connected": "electrified, grid connected, is connected, is electrified, has electricity, "
    "raccordé, raccordée, raccordés, raccordé au réseau, déjà raccordé, électrifié, électrifiée, "
    "connecté, branché, ligado, ligada, ligado à rede, eletrificado, eletrificada, "
    "electrificado, electrificada, conectado, raccordement, connection, grid connection, "
    "electricity, électricité, eletricidade, electricidade, ligação, electrification status",
    "connected_population": "electrified population, population with access, "
    "population raccordée, population électrifiée, população ligada, população eletrificada",
    "connected_share": "access rate, electrification rate, taux d'accès, taux d'électrification, "
    "taxa de acesso, taxa de eletrificação, taxa de electrificação",
    "type": "customer type, type de consommateur, type de client, type d'abonné, type d'usager, "
    "tipo de consumidor, tipo de cliente",
    "start_year": "année de début, année de construction, ano de início",
    "area_km2": "area, surface, superficie",
    "area_m2": "area, roof area, surface, superficie",
    "grid_distance_km": "distance to grid, distance from grid, grid dist, dist grid, "
    "distance to MV, distance to MV line, distance au réseau, distance réseau, "
    "distance au réseau MT, distância à rede, distância da rede",
    "energy_kwh_per_year": "consumption, consommation, consumo",
    # The appliance survey
    "category": "consumer category, customer category, consumer type, catégorie, categoria",
    "respondent": "interviewee, répondant, enquêté, inquirido, entrevistado, respondente",
    "estimate": "scenario, estimation, estimativa, cenário",
    "appliance": "device, equipment, appareil, équipement, aparelho, equipamento",
    "standard_load": "charge type, charge standard, carga padrão",
    "rated_kw": f"rated, rating, unit power, puissance unitaire, potência unitária, {_POWER}",
    "coincidence": "coincidence factor, duty cycle, simultaneity, simultaneity factor, "
    "simultanéité, facteur de simultanéité, coefficient de simultanéité, taux de simultanéité, "
    "simultaneidade, fator de simultaneidade, factor de simultaneidade, "
    "coeficiente de simultaneidade",
    "start_h": "from, start time, time on, begin, début, heure de début, início, hora de início",
    "stop_h": "to, end, until, stop time, end time, time off, fin, heure de fin, arrêt, fim, "
    "hora de fim",
    "replaceable_lamp": "lampe remplaçable, lâmpada substituível",
    "consumers": "customers, connections, users, consommateurs, clients, abonnés, usagers, "
    "consumidores, clientes",
    # Plant
    "option": "alternative, variante, opção, alternativa",
    "item": "equipment, component, équipement, élément, composant, equipamento, componente",
    "kind": "type, nature, tipo",
    "capacity_kw": _CAPACITY,
    "capacity_mw": _CAPACITY,
    "capacity_kva": _CAPACITY,
    "rating_kva": f"apparent power, puissance apparente, potência aparente, {_CAPACITY}",
    "power_kw": f"output, {_POWER}",
    "power_factor": "pf, cos phi, cos φ, facteur de puissance, fator de potência, "
    "factor de potência",
    "availability": "disponibilité, taux de disponibilité, disponibilidade",
    "mean_repair_h": "MTTR, repair time, mean repair time, mean time to repair, "
    "temps de réparation, durée de réparation, tempo de reparação, tempo de reparo",
    "energy_limit_kwh_per_day": "limite d'énergie, limite de energia",
    "mean_wind_m_per_s": f"mean wind speed, vitesse moyenne du vent, {_WIND}",
    "wind_m_per_s": f"speed, vitesse, velocidade, {_WIND}",
    "power_curve": "courbe de puissance, curva de potência",
    "head_m": "head, net head, gross head, chute, hauteur de chute, queda, altura de queda",
    "flow_m3_per_s": "flow, flow rate, discharge, design flow, débit, caudal, vazão",
    "storage_kwh": "storage, storage capacity, battery capacity, stockage, capacité de stockage, "
    "armazenamento, capacity, capacité, capacidade",
    "investment_usd": f"{_CAPITAL}, {_PRICE}",
    "investment_usd_per_kw": f"{_CAPITAL}, {_PRICE}",
    "fixed_usd_per_year": _FIXED,
    "fixed_usd_per_kw_year": _FIXED,
    "variable_usd_per_kwh": f"{_VARIABLE}, {_FUEL}, energy cost, tariff, tarif, tarifa",
    "price_usd": _PRICE,
    # Lines
    "level": "voltage level, niveau, niveau de tension, nível, nível de tensão",
    "status": "state, statut, état, estado, situação",
    "voltage_kv": "voltage, nominal voltage, tension, tension nominale, tensão, tensão nominal",
    "phases": "number of phases, nombre de phases, fases, número de fases",
    "conductor": "conducteur, condutor",
    "r_ohm_per_km": "resistance, resistência",
    "x_ohm_per_km": "reactance, reatância, reactância",
    "current_a": "current, ampacity, rated current, courant, intensité, corrente",
    "usd_per_km": _PRICE,
    "length_km": "length, longueur, comprimento",
    # National tables
    "region": "province, região, província, distrito",
    "access_share": "access rate, electrification rate, taux d'accès, taux d'électrification, "
    "taxa de acesso, taxa de eletrificação, taxa de electrificação",
    "urban_gwh": "urban demand, urbain, demande urbaine, urbano, procura urbana",
    "rural_gwh": "rural demand, demande rurale, procura rural",
    "generator": "technology, technologie, filière, tecnologia, gerador",
    "resource": "ressource, recurso",
    "scale": "échelle, escala",
    "profile": "profil, perfil",
    "capital_usd_per_kw": _CAPITAL,
    "capital_usd_per_mw_km": _CAPITAL,
    "fixed_usd_per_mw_km_year": _FIXED,
    "variable_usd_per_mwh": _VARIABLE,
    "fuel_usd_per_mwh": _FUEL,
    "capacity_factor": "plant factor, facteur de charge, facteur de capacité, fator de capacidade",
    "co2_t_per_mwh": "CO2, emissions, emission factor, CO2 emissions, facteur d'émission, "
    "emissões, fator de emissão",
    "co2_t": "cap, CO2 cap, emissions, plafond, limite",
    "lead_years": "lead time, construction time, délai de construction, durée de construction, "
    "prazo de construção",
    "storage_hours": "storage, autonomie, autonomia",
    "potential_mw": "potential, potentiel, potencial",
    "reserve_gwh": "reserve, reserves, reserva",
    "online_year": "commissioning year, commissioned, COD, mise en service, "
    "année de mise en service, ano de entrada em serviço",
    "retire_year": "retirement year, decommissioning year, année de déclassement, "
    "ano de desativação",
}
# Headers that are asked about, and never read unasked.
_HINTS = {
    "type": "tipo, usage, use, uso, category, catégorie, categoria, building type, building use, "
    "type de bâtiment, tipo de edifício, nature, fonction, tier",
    "start_year": "year, année, ano",
    "estimate": "case, cas, caso, hypothèse, variant",
}
# What offices write in a column of choices.
_CHOICES = {
    "lv": "BT, low voltage, basse tension, baixa tensão",
    "mv": "MT, HTA, medium voltage, moyenne tension, média tensão",
    "unit": "genset, diesel, generator, groupe, groupe électrogène, gerador, grupo gerador",
    "hydro": "hydropower, hydraulique, hydroélectrique, hídrica, hidroelétrica",
    "wind": "éolien, éolienne, eólica",
    "pv": "solar, solaire, photovoltaïque, fotovoltaico, fotovoltaica",
    "battery": "batterie, bateria",
    "urban": "urbain, urbaine, urbano, urbana",
    "rural": "rurale",
    "central": "centralisé, centralizado",
    "distributed": "décentralisé, decentralised, decentralized, descentralizado, distribuído",
}
_COUNTS = ("population", "households", "consumers", "connected_population")
# Wide on purpose: each range catches a slip of a thousand or so, and passes any real plant.
_USUAL = {
    "life_years": (1, 200),
    "head_m": (0.5, 2000),
    "mean_wind_m_per_s": (1.5, 15),
    "variable_usd_per_kwh": (1e-4, 5),
    "variable_usd_per_mwh": (0.05, 2000),
    "fuel_usd_per_mwh": (0.5, 2000),
    "capital_usd_per_kw": (50, 30_000),
    "fixed_usd_per_kw_year": (0.5, 3000),
    "usd_per_km": (100, 1e6),
    "grid_distance_km": (0.005, 1000),
    "mean_repair_h": (0.1, 9000),
    "flow_m3_per_s": (1e-3, 5000),
    "co2_t_per_mwh": (1e-3, 2),
    "length_km": (0.01, 3000),
    "area_km2": (1e-5, 2000),
}


def describe(column: Column) -> Column:
    """A column with all that is known here of one of its name."""
    known = _NAMES[column.name].split(", ") if column.name in _NAMES else []
    return replace(
        column,
        names=tuple(dict.fromkeys([*column.names, *known])),
        hints=(*_HINTS[column.name].split(", "),) if column.name in _HINTS else column.hints,
        synonyms=tuple(
            (word, choice)
            for choice in column.choices or ()
            for word in _CHOICES.get(choice, choice).split(", ")
        ),
        usual=column.usual or _USUAL.get(column.name),
        count=column.count or column.name in _COUNTS,
    )
