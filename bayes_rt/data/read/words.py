"""What the words of a header say. A name is only evidence: the values must agree with it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

# Scripts that put no spaces between words, or glue endings on, start with Thai.
_UNSPACED = "\u0e00"
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])")
_NEGATION = re.compile(r"\b(not a case|non case|not detected)\b")
_WINDOW = re.compile(r"\b(7|14|28|seven) (d|j|days?|tage?n?|jours|dias|giorni|日間)\b")


def fold(name: object) -> str:
    """Return a name without case, accents or punctuation, for matching."""
    plain = unicodedata.normalize("NFKD", str(name).casefold().replace("đ", "d"))
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    )


@lru_cache(4096)
def _words(name: str) -> tuple[str, ...]:
    spaced = fold(_WORD_BREAK.sub(" ", name[:200]).replace("%", " percent "))
    return tuple(_NEGATION.sub(lambda found: found[0].replace(" ", ""), spaced).split())


@dataclass(frozen=True)
class Words:
    """One idea in many languages. `a*` is any word that starts with a, and `*a` ends with it."""

    listed: str

    @cached_property
    def unspaced(self) -> list[str]:
        """The words that are looked for anywhere in a name, the longest first."""
        found = [word for word in self.listed.split() if word[0] >= _UNSPACED]
        return sorted(found, key=len, reverse=True)

    @cached_property
    def _rest_of(self) -> "re.Pattern[str]":
        return re.compile("|".join(" ".join(_words(word)) for word in self.unspaced) or "(?!)")

    @cached_property
    def _spaced(self) -> tuple[set[str], tuple[str, ...], tuple[str, ...]]:
        words = self.listed.split()
        starts = tuple(word[:-1] for word in words if word[-1] == "*")
        return set(words), starts, tuple(word[1:] for word in words if word[0] == "*")

    def without(self, words: tuple[str, ...]) -> tuple[str, ...]:
        """Return the words that are not these."""
        if not all(map(str.isascii, words)):
            words = tuple(self._rest_of.sub(" ", " ".join(words)).split())
        whole, starts, ends = self._spaced
        return tuple(
            x for x in words if not (x in whole or x.startswith(starts) or x.endswith(ends))
        )

    def within(self, name: str) -> bool:
        """Whether a name has one of these words."""
        return self.without(_words(name)) != _words(name)

    def found_in(self, name: str) -> tuple[str, ...]:
        """Return those of a name's words that are these."""
        return tuple(word for word in _words(name) if self.within(word))

    def make_up(self, name: str, *others: "Words") -> bool:
        """Whether a name has one of these words, and nothing else but some of the `others`."""
        rest = _words(name)
        for each in (*others, self):
            rest = each.without(rest)
        return not rest and self.within(name)


YEAR = Words(
    """year years yr *year *jahr ar aar anno annee an ano anio any anul nam jaar rok ev yil vuosi
    tahun год рік 年 연도 년 ปี"""
)
MONTH = Words(
    """month months mon mo *monat mes mese mois maand manad maned miesiac mesic honap luna ay
    kuukausi bulan thang месяц місяць 月 월 เดือน"""
)
WEEK = Words(
    """week weeks wk *week weeknum* weekno ew kw *woche sem se semana* semaine settimana setmana
    vecka* uke uge viikko tydzien tyden tyzden teden het saptamana hafta minggu tuan неделя тиждень
    週 周 주 สัปดาห์"""
)
DAY = Words("day days dia tag jour giorno dag den dzien nap gun hari ngay день 日 일 วัน")
DATE = Words(
    """date dates *datum data fecha* dato ngay tanggal tarih time timestamp period periodo periode
    дата 日付 日期 年月日 날짜 일자 วันที่"""
)
SEASON = Words("season fy saison temporada stagione seizoen sasong シーズン 절기")
START = Words(
    """start* begin* *beginn commenc* from ini inici* inizio debut *anfang von desde dal vanaf
    starting first primer* poczat* zacatek forsta forste eerste erste* alku* baslang* awal dau
    weekstart* weekbegin* weekcommenc* *startdate monday montag lundi lunes maandag
    начал* 開始 开始 起 시작 เริ่ม"""
)
OF = Words("of ab vom du del de van od")
END = Words(
    """end ends ending weekending* *enddate *ende fin fim final fine to until bis hasta al last 終了
    迄 结束 종료"""
)
ONSET = Words("onset sympt* sintom* erkrank*")
REPORT = Words("report* notif* melde* declara*")
AS_OF = Words("asof as issue issued version snapshot vintage *stand publi* release* updated")
# Where weeks are called by these names, they run from Sunday to Saturday.
MMWR = Words("mmwr epiweek epi ew ilitotal se epidemiol* 數 發病 週別 주")
AMERICAS = Words("ubigeo diresa departamento dpto depto sivigila eve entidad ibge uf")
# Spain and Portugal number ISO weeks, and Latin America those from Sunday, under the same word.
SEMANA, ISO = Words("semana* sem ano anio"), Words("iso ccaa")

CASES = Words(
    """case cases confirm confirmed count counts detections incidence infections notifications pos
    positive positives positivi positivos positifs numerator fall falle faelle fallzahl anzahl
    erkrankte erkrankungen *infektionen caso casos casi cas confirmados confirmes gevallen aantal
    antal antall tilfeller tilfælde tapaukset przypadki przypadkow zachorowania zakazenia pripady
    pripadu cazuri esetek vaka kasus kes ca κρουσματα случаи случаев заболело заболевших випадки
    حالات الحالات מקרים 陽性者 感染者 患者 報告 症例 病例 確診 确诊 发病数 件数 확진자 환자 발생
    ผู้ป่วย"""
)
PLAIN = Words("value n i local observation")
NUMBER = Words("n i count counts number anzahl aantal antal antall")
NEW = Words(
    "new daily weekly monthly neue nuevos novos nuovi nouveaux nya nye 新規 新增 신규 รายใหม่"
)
FILLER = Words(
    """number num no nb of reported lab local numero nombre de di der so liczba pocet jumlah 数 數
    確定 수 จำนวน"""
)
RATE = Words(
    """rate rates ratio percent* pct perc prop proportion share per 100k 100000 inc inzidenz*
    incidenc* incidenza tasa taxa taux tasso mean average avg smoothed 率 定当 当り 율 률 อัตรา"""
)
DEATHS = Words(
    """death* dead died deces* deced* tote *todesfalle obito* muert* fallec* morti verstorben*
    overleden* avlidna zgony umrti vefat meninggal θανατοι умерло смерт* 死亡 사망 เสียชีวิต"""
)
ADMISSIONS = Words("hosp* admis* stationar* 入院")
OUTCOME_WORDS = {"deaths": DEATHS, "admissions": ADMISSIONS}
OUTCOME = Words("outcome* ausgang desenlace evolucao esito")
YES = Words("yes y true t ja oui si sim")
OTHER_MEASURE = Words(
    f"""{DEATHS.listed} {ADMISSIONS.listed} test* icu sever* recover* activ* vaccin* tamponi guariti
    genesen* 検査 重症"""
)
# Whole words only, since Hospitalet and Testaccio are places.
NO_PLACE = Words(
    """death deaths dead died deceased deces decessi deceduti tote todesfalle obitos muertes
    fallecidos morti avlidna overleden zgony tests tested tamponi hospitalized hospitalised
    hospitalizations hospitalisations hospitalizados admissions admitted inlagda icu recovered
    recoveries active guariti genesene 死亡 死者 検査 入院 重症 사망"""
)
CONCENTRATION = Words(
    """copies copy gc kopien copias rna load viruslast conc concentra* konzentra* wastewater
    abwasser"""
)
SAMPLES = Words(
    """pmmov facilit* labs sample samples specimen* spec site sites plant plants provider* practices
    patients visits consultations denominator flow volume lod loq limit negative negatives neg"""
)
LOG = Words("log logs ln lg logged logarithm*")
SHARE = Words("percent* pct perc prop proportion share positivity ratio index level")
SITE = Words(
    """site plant wwtp wwtf rwzi ara klaranlage sewershed catchment lab laboratory labor laboratoire
    laboratorio assay method facility hospital standort station"""
)
UNITS = Words(
    """hospitals facilities labs laboratories sites providers practices units clinics centres
    centers sentinels"""
)
COVERAGE = Words("coverage completeness")
REPORTING = Words("reporting participating contributing meldende declarants")
DERIVED = Words(
    """lo low lower hi high up upper min max ci lcl ucl sd se fitted pred* vorhersage loess smooth*
    expected baseline threshold change diff previous prev last"""
)
NO_CASE = Words(
    """discard* descart* ruled excluded exclu excluido rejected invalid invalide deleted duplicate
    duplicado retracted revoked denotified verworfen ausgeschlossen infirme ecarte scartato notacase
    noncase 除外 取り下げ 排除"""
)
NEGATIVE = Words(
    "negative negativ negativo negativa negatif neg notdetected control controls 陰性 阴性 음성"
)
STATUS = Words("status state estado classif* clasif* class category result* diagnos* case")
OTHER_EVENT = Words("birth* dob nasc* nacim* geburt* naissance 生年月日")
CONFIRMED = Words("confirm* conferm* bestatig* bevestig* 確定 确诊")
ROLLING = Words("rolling moving gleitend* glissant* movil movel")
NATION = Words("nation national country nacional nazionale landelijk nationalt pais")
PART = Words("which davon darunter dont cui waarvan varav tym うち 再掲 其中")
DISEASES = Words(
    """influenza* flu grippe gripe covid sars rsv dengue zika chikungunya malaria measles masern
    sarampion rougeole mumps rubella pertussis cholera mpox tuberculosis norovirus rotavirus"""
)
SYNDROMES = Words("ili ari sari awd afp")
CODE = Words("id uid code codigo codice cod kod fips コード 代碼 代码 코드")
NO_COUNT = Words(
    f"""{CODE.listed} latitude longitude age edad idade alter leeftijd wiek vek возраст
    infector index delay unnamed population pop poblacion populacao einwohner* weight height 年齢
    年齡 年龄 人口 나이"""
)
CUMULATIVE = Words(
    """cum cumul* *cumul kum kumul* acum* accum* cumsum cumcases running накоп* 累計 累计
    累積 누적 สะสม"""
)
TOTAL = Words(
    """total* tot totaal all alle overall both sum summe summa *gesamt gesamt* todos todas tous
    subtotal* zwischensumme 小計 toutes
    tutti ambos ensemble tong razem ogolem celkem spolu osszesen ukupno samlet toplam yhteensa
    kaikki nationwide bundesweit riket συνολο всего итого всього общо المجموع 総数 合計 総計 總計
    總數 合计 总计 总数 全体 全国 全國 합계 전체 전국 รวม"""
)
MEASURES = Words(
    """metric* measure* indicator* indikator variable statistic unit units disease* krankheit
    pathogen* erreger enfermedad evento doenca agravo maladie malattia ziekte sjukdom choroba
    penyakit болезнь заболевание target host species 疾病 疾患 질병 감염병 โรค"""
)
SOURCE = Words(
    """source sources quelle datenquelle fuente fonte bron kalla kilde zrodlo zdroj kaynak sumber
    provider источник 出典 来源 來源 출처"""
)
PUBLISHERS = Words("who oms paho ecdc cdc jhu csse hopkins nyt owid usafacts worldometer* rki moh")
BESIDE_A_MEASURE = (NEW, FILLER, CUMULATIVE, TOTAL, CASES)


def names_cases(name: str) -> bool:
    """Whether a header says that its column counts new cases, and says nothing else."""
    return CASES.make_up(name, NEW, FILLER, PLAIN)


def names_counts(name: str) -> bool:
    """Whether a header says that its column is the one that holds the figures."""
    return names_cases(name) or PLAIN.make_up(name) or fold(name) == "metric value"


def names_a_measure(name: str) -> bool:
    """Whether a header says that its column measures something."""
    kinds = (CASES, NEW, RATE, OTHER_MEASURE, CUMULATIVE)
    return names_counts(name) or any(each.within(name) for each in kinds)


def names_a_time(name: str) -> bool:
    """Whether a header says that its column is a time. "Week 5" heads counts."""
    times = (YEAR, MONTH, WEEK, DAY, DATE)
    is_time = any(each.make_up(name, FILLER, MMWR, *times) for each in times)
    return is_time and not names_a_measure(name)


def names_no_count(name: str) -> bool:
    """Whether a header is that of an age, a code or a population. "Age 0-4" heads counts."""
    if fold(name).split()[-1:] in (["id"], ["code"], ["no"], ["nr"]):
        return True
    is_other = NO_COUNT.within(name) or fold(name) in ("lat", "long", "lon", "lng", "eta")
    is_group = bool(re.search(r"\d", name)) and not re.search("pop|unnamed", name, re.I)
    return is_other and not (is_group or names_a_measure(name))


def names_a_site(name: str) -> bool:
    """Whether a header says that its column names a plant, a laboratory or the like."""
    return SITE.make_up(name, CODE, Words("name sampling treatment testing reporting"))


def names_a_coverage(name: str) -> bool:
    """Whether a header says that its column counts the units that reported."""
    beside = (FILLER, NUMBER, TOTAL, SHARE, UNITS, REPORTING)
    is_of_units = UNITS.make_up(name, *beside)
    is_coverage = COVERAGE.make_up(name, *beside, Words("inpatient"))
    return is_of_units or is_coverage or REPORTING.make_up(name, *beside, SITE)


def is_rolling(name: str) -> bool:
    """Whether a name says that each value covers the last several days."""
    return ROLLING.within(name) or bool(_WINDOW.search(" ".join(_words(name))))


@cache
def unspaced_words() -> list[str]:
    """Return words by which a header in an East Asian or Thai code page is known."""
    lists = (YEAR, MONTH, WEEK, DAY, DATE, CASES, CUMULATIVE, TOTAL)
    return [word for each in lists for word in each.unspaced]


@lru_cache(64)
def is_daily_mean(name: str) -> bool:
    """Whether a header says that its figure is a period's mean per day."""
    return bool(re.search(r"(?=.*\b(mean|average|avg)\b).*\b(daily|per day)\b", fold(name)))
