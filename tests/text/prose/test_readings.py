"""Numbers in prose. The expected readings are model-labelled, or come from reading the words back by arithmetic."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from unicode_rbnf import RbnfEngine

import fstlm


def said(line, language="en", **options):
    return " | ".join(fstlm.normalize([line], language, **options))


def rows(table):
    return [tuple(part.strip() for part in line.split("=>")) for line in table.strip().splitlines()]


SURE = """
en => Call 555-1234 => call five five five one two three four
en => (415) 555-2671 => four one five five five five two six seven one
en => +44 20 7946 0958 => plus four four two zero seven nine four six zero nine five eight
en => call 911, call 200 people => call nine one one call two hundred people
en => Austin, TX 73301 => austin tx seven three three zero one
en => 500-1000 => five hundred to one thousand
en => pages 10-20 => pages ten to twenty
en => between 4-6 => between four and six
en => $5-10 million => five to ten million dollars
en => $5k-10k => five thousand to ten thousand dollars
en => 5-10% => five to ten percent
en => 1960-80 => nineteen sixty to eighty
en => 1st-3rd => first to third
en => $20 M&Ms => twenty dollars m and ms
en => a $5 bill => a five dollar bill
en => $5 million dollars => five million dollars
en => $3.50/lb => three dollars fifty cents per pound
en => -$5 and $-5 => minus five dollars and minus five dollars
en => US$5, 5 EUR => five us dollars five euros
en => ¥2.50 => two point five zero yen
en => 50¢ => fifty cents
en => 7.30pm => seven thirty p m
en => We leave at 9.30 a.m. sharp. => we leave at nine thirty a m sharp
en => 14:00 => fourteen hundred
en => 9-5pm => nine to five p m
en => 1/3rd => one third
en => 2 1/2 hrs => two and a half hours
en => -5°C, 1 km, 100km/h => minus five degrees celsius one kilometer one hundred kilometers per hour
en => 5 m², 3 Mbps => five square meters three megabits per second
en => 5'10" => five feet ten inches
en => under <5%, 18+ => under less than five percent eighteen plus
en => COVID-19 and MP3 L => covid nineteen and mp three l
en => Jan. 15 and 5-7 March => january fifteenth and the fifth to seventh of march
en => it may 5 times fail => it may five times fail
en => his 30s => his thirties
en => 1234 people in 1234 => one thousand two hundred thirty four people in twelve thirty four
en => 1 000 000 => one million
en => -5--2°C => minus five to minus two degrees celsius
en => -10–5 => minus ten to five
en => -½ cup => minus one half cup
en => $20 T-shirts => twenty dollars t shirts
en => 9.8 m/s² => nine point eight meters per second squared
en => 512-2048 tokens => five hundred twelve to two thousand forty eight tokens
en => In March 20 people died => in march twenty people died
en => 7:00 o'clock => seven o'clock
en => 1 ½ cups, 2 ¾ lb => one and a half cups two and three quarters pounds
en => 5   km, 5  000 => five kilometers five zero zero zero
en => 45°30'01" north => forty five degrees thirty minutes one second north
en => he said 'gate 8' twice => he said gate eight twice
en => ₹5 crore => five crore rupees
en => 5 mW, 5 MW, 1Ω => five milliwatts five megawatts one ohm
en => 25/12/2021 => december twenty fifth twenty twenty one
en => 11th, 22ND => eleventh twenty second
en => - 5 apples => five apples
fr => 12€99 => douze euros quatre vingt dix neuf
fr => 3 M€ => trois millions d'euros
de => 5,- € => fünf euro
es => 25º C => veinticinco grados celsius
es => 3º piso => tercer piso
sv => 1:a => första
ja => １，０００円 => 千円
ja => ボーイング-747 => ボーイング 七百四十七
zh => 10-20% => 百分之十到二十
en-GB => 5 km => five kilometres
en-ZA => 1,000,000 => one million
de => um 1 Uhr => um ein uhr
de => 1 Million € => eine million euro
de => in der 3. Klasse => in der dritten klasse
de => am 3.5. => am dritten fünften
de => 1,000,000 => eine million
de => 0,05 € und 3,50 € => null komma null fünf euro und drei euro fünfzig
de => 5 Mio. € und 1 Mio. € => fünf millionen euro und eine million euro
de => 10-20 km => zehn bis zwanzig kilometer
de-CH => 2,5 => zwei komma fünf
nl => om 8.30 uur => om acht uur dertig
fr => à 14h => à quatorze heures
fr => 1 £ => une livre
fr => 1 000 000 € => un million d'euros
fr => 5 l'ont fait => cinq l'ont fait
es => 1 millón € => un millón de euros
es => a la 1:30 => a la una y treinta
es => 1 £ => una libra
es-MX => 3.5 por $5 => tres punto cinco por cinco pesos
it => 1 milione di € => un milione di euro
pt => Custa R$ 25. => custa vinte e cinco reais
tr => -%5 => eksi yüzde beş
hi => 1984 में ₹100 => उन्नीस सौ चौरासी में एक सौ रुपए
zh => 今天气温-5度。 => 今天气温负五度
zh => 2019年03月07日 => 二零一九年三月七日
zh => 花了$2.5万 => 花了二点五万美元
zh => ¥2.05 => 二点零五元
zh => 2:00到14:05 => 两点到十四点零五分
zh => 1/2 => 二分之一
zh-TW => 3.5 => 三點五
ja => 気温は-3度です。 => 気温はマイナス三度です
"""
UNSURE = """
en => timeout 30s => timeout thirty s
en => won 3-2 => won three two
en => 24/7 => twenty four seven
en => by 7/16. => by seven sixteenths
en => 5m people => five m people
en => 10² => ten to the power of two
en => 1e-5 => one e minus five
en => 2*8 => two eight
en => x 3-1663 => x three sixteen sixty three
en => 1 500 more => one five hundred more
en => 5 - 3 left => five three left
en => it was - 5 degrees => it was five degrees
en => a board 8' long => a board eight feet long
en => 98:00 => ninety eight zero zero
en => 12st => twelfth
de => 1 Frau => eins frau
de => die 1990er => die neunzehnhundertneunziger
de => 10-jährig => zehnjährig
de => 0170 1234 => null eins sieben null eins zwei drei vier
de => 1,000 => eins komma null null null
it => il 2° posto => il secondo posto
es => 200.000 personas => doscientos mil personas
es => 3er piso => tercer piso
es => 612 345 600 => seiscientos doce trescientos cuarenta y cinco seiscientos
ru => 5-го => пятого
ru => в 90-х => в девяностых
ru => 5-летний => пятилетний
ru => 9:05 => девять ноль пять
ru => $5 млн, 5 ₽ => пять миллионов долларов пять рублей
pl => $5 => pięć dolarów
hi => 5वीं => पाँचवीं
he => ב-5 => בחמש
ko => 기온은 -2도 => 기온은 마이너스 이 도
ko => ₩3000 => 삼천 원
zh => 13812345678 => 一三八一二三四五六七八
zh => 3月-5月 => 三月到五月
zh => 2个 => 二个
bn => 25 => 25
"""


@pytest.mark.parametrize(("language", "written", "spoken"), rows(SURE))
def test_a_sure_reading_is_a_speakers_and_is_kept(language, written, spoken):
    assert said(written, language, drop_unsure=True) == spoken


@pytest.mark.parametrize(("language", "written", "spoken"), rows(UNSURE))
def test_an_unsure_reading_keeps_the_value_and_can_be_left_out(language, written, spoken):
    assert said(written, language) == spoken
    assert said(written, language, drop_unsure=True) == ""


NAMES = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen
seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty ninety"""
VALUES = dict(zip(NAMES.split(), [*range(20), *range(20, 100, 10)], strict=True))
SCALES = {"thousand": 10**3, "million": 10**6, "billion": 10**9}


def value_of(spoken):
    """An English number, read back."""
    if spoken.startswith("minus "):
        return -value_of(spoken.removeprefix("minus "))
    whole, _, decimals = spoken.partition(" point ")
    total = group = 0
    for word in whole.split():
        if word in SCALES:
            total += group * SCALES[word]
            group = 0
        elif word == "hundred":
            group *= 100
        else:
            group += VALUES[word]
    return total + group + Decimal("0." + "".join(str(VALUES[word]) for word in decimals.split()))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.decimals(-(10**11), 10**11, places=3).map(lambda number: Decimal(f"{number.normalize():f}")),
    st.sampled_from(["{:f}", "{:,f}"]),
    st.sampled_from([(" kg", "kilogram"), ("%", "percent"), ("°F", "degree"), (" mph", "mile")]),
)
def test_an_english_amount_keeps_its_value_sign_and_unit(number, form, unit):
    spoken, noun, _ = (
        said(f"it was {form.format(number)}{unit[0]} then").removeprefix("it was ").partition(f" {unit[1]}")
    )
    assert noun
    assert value_of(spoken) == number


@pytest.mark.parametrize("language", ["lt", "sl", "my", "ff", "ga", "zu", "kk", "ko", "th", "ar", "fi", "sw"])
def test_different_numbers_get_different_words(language):
    """The first five have rules that the engine misreads."""
    assert language in RbnfEngine.get_supported_languages()
    numbers = [f"{digit}{'0' * zeros}" for digit in (1, 2, 3, 5) for zeros in range(7)] + ["-5", "5.5", "55"]
    assert len(set(fstlm.normalize(numbers, language))) == len(numbers)
