package catalog_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
	"scpnode/services/tollfree"
	"scpnode/stack/number"
)

const (
	ukLengths    = "numbering: {country_code: '44', national_prefix: '0', national_lengths: [10]}\n"
	ukPlain      = "numbering: {country_code: '44', national_prefix: '0'}\n"
	spainLengths = "numbering: {country_code: '34', national_lengths: [9]}\n"
	anyService   = "services: [{name: s, key: 1, portability: {}}]\n"
)

func parsed(t *testing.T, text string) *catalog.Catalog {
	t.Helper()
	c, err := parse(text)
	if err != nil {
		t.Fatalf("%v, in\n%s", err, text)
	}
	return c
}

// party reads "+49900" as international, "n:7700" as national, and any other number as of unknown type.
func party(text string) dialogue.Party {
	if digits, marked := strings.CutPrefix(text, "+"); marked {
		return dialogue.Party{Digits: number.Digits(digits), Nature: number.NatureInternational}
	}
	if digits, marked := strings.CutPrefix(text, "n:"); marked {
		return dialogue.Party{Digits: number.Digits(digits), Nature: number.NatureNational}
	}
	return dialogue.Party{Digits: number.Digits(text), Nature: number.NatureUnknown}
}

// wantMatches checks a test of numbers against two lists of them.
func wantMatches(t *testing.T, name, matching, others string, matches func(dialogue.Party) bool) {
	t.Helper()
	for want, numbers := range map[bool]string{true: matching, false: others} {
		for text := range strings.FieldsSeq(numbers) {
			if matches(party(text)) != want {
				t.Errorf("%s: matching %s should be %t", name, text, want)
			}
		}
	}
}

func TestSpecialAndEmergencyNumbersTakePrefixes(t *testing.T) {
	for _, test := range []struct{ plan, entry, matching, others string }{
		{ukPlain, "49900*", "+499001234567 00499001234567 +49900", "+499011234567 n:4990012345 +4990"},
		{ukLengths, "+49900*", "+499001234567 00499001234567", "499001 4990012345"},
		{ukLengths, "0909*", "09098790001 n:9098790001 +449098790001 9098790001", "+909879000123 909"},
		{ukLengths, "00*", "+33199001234 0033199001234", "+442079460001 150"},
		{ukLengths, "118*", "118118 n:118118", "n:1184960001 150"},
		{ukLengths, "1*", "+15035550100", "116117 n:116117 1632960001"},
		{ukPlain, "*21*", "*21*", "*21*07700900123#"},
		{ukPlain, "150", "150 n:150", "1503 +15035550100"},
		{ukLengths, "09098790001", "09098790001 +449098790001", "+449098790002"},
		{spainLengths, "905123456", "905123456 +34905123456 0034905123456", "905123457"},
		{spainLengths, "34905123456", "905123456 n:905123456", "905123457"},
		{spainLengths, "+34905*", "905123456", "+905321234567 905"},
		{spainLengths, "905*", "905123456 +34905123456", "690512345"},
	} {
		for _, section := range []string{"special: [{name: x, barred: true, numbers: ['ENTRY']}]\n", "emergency: ['ENTRY']\n"} {
			c := parsed(t, test.plan+strings.Replace(section, "ENTRY", test.entry, 1)+anyService)
			wantMatches(t, test.entry, test.matching, test.others, func(called dialogue.Party) bool {
				setup := dialogue.Setup{Called: called}
				_, instruction := c.Exempt(setup, c.Numbering.Call(setup))
				return instruction != nil
			})
		}
	}
}

func TestAShortCodeThatEndsWithTheStarKeyStaysAsInTheFirstRelease(t *testing.T) {
	for _, test := range []struct{ plan, entry, action, matching, others string }{
		{ukPlain, "150*", "free", "150*", "+15035550100 1501"},
		{ukPlain, "447*", "free", "+447700900123", "+442079460001"},
		{ukPlain, "1900*", "barred", "+19005550100", "+15035550100"},
		{ukLengths, "150*", "free", "150* 1501", "151"},
	} {
		c := parsed(t, strings.NewReplacer("ENTRY", test.entry, "ACTION", test.action).Replace(test.plan+
			"special: [{name: x, numbers: 'ENTRY', barred: "+fmt.Sprint(test.action == "barred")+"}]\n"+
			"services: [{name: s, key: 1, prepaid: {tariffs: {t: {rates: [{name: r, ACTION: true, numbers: 'ENTRY'}]}}}}]"))
		wantMatches(t, "special "+test.entry, test.matching, test.others, func(called dialogue.Party) bool {
			setup := dialogue.Setup{Called: called}
			name, _ := c.Exempt(setup, c.Numbering.Call(setup))
			return name == "x"
		})
		wantMatches(t, "a rate's "+test.entry, test.matching, test.others, func(called dialogue.Party) bool {
			var q prepaid.Question
			q.Other, q.Local = c.Numbering.Read(called)
			price, err := c.Services[0].Settings.(*prepaid.Settings).Tariffs["t"].Explain(q)
			return err == nil && price.Rate == "r"
		})
	}
}

func TestAShortCodeMatchesOnlyRulesForShortCodes(t *testing.T) {
	const usa, shortCodes = "+15035550100 0015035550100", "116117 n:116117 1471 11611712"
	rated := func(rate string) func(dialogue.Party) bool {
		c := parsed(t, ukLengths+"services: [{name: s, key: 1, prepaid: {tariffs: {t: {free: true, rates: [{name: r, barred: true, "+rate+"}]}}}}]")
		return func(called dialogue.Party) bool {
			var q prepaid.Question
			q.Other, q.Local = c.Numbering.Read(called)
			price, err := c.Services[0].Settings.(*prepaid.Settings).Tariffs["t"].Explain(q)
			return err == nil && price.Barred
		}
	}
	selected := func(called string) func(dialogue.Party) bool {
		c := parsed(t, ukLengths+"services: [{name: s, key: 1, portability: {}, called: "+called+"}]")
		return func(called dialogue.Party) bool {
			return c.SelectFor(1, c.Numbering.Call(dialogue.Setup{Called: called}), c.SwitchAt(1, ""), nil) != nil
		}
	}
	chosen := func(rule string) func(dialogue.Party) bool {
		c := parsed(t, ukLengths+"services: [{name: s, key: 1, toll_free: {lists: {l: ['1*']}, flows: {f: {numbers: 441, steps: "+
			"{start: {choose: [{then: a, "+rule+"}], else: b}, a: {release: barred}, b: {release: busy}}}}}}]")
		return func(calling dialogue.Party) bool {
			flow := c.Services[0].Settings.(*tollfree.Settings).FlowOf("441")
			trace, err := flow.Trace(c.Numbering.Call(dialogue.Setup{Calling: calling}), tollfree.Trial{}, time.Time{})
			return err == nil && trace.Hops[0].Next == "a"
		}
	}
	for _, written := range []string{"['1']", "['1*']", "'+1*'"} {
		wantMatches(t, "prefixes "+written, usa, shortCodes, rated("prefixes: "+written))
		wantMatches(t, "called "+written, usa, shortCodes, selected(written))
		wantMatches(t, "area "+written, usa, shortCodes, chosen("area: "+written))
	}
	wantMatches(t, "a list", usa, shortCodes, chosen("list: l"))
	wantMatches(t, "a whole number", "116117 n:116117", usa+" 116118", rated("numbers: 116117"))
	wantMatches(t, "a prefix under numbers", "116117 n:116000", usa+" 1471", rated("numbers: '116*'"))
	wantMatches(t, "a foreign prefix under numbers", usa, shortCodes, rated("numbers: '1*'"))
	wantMatches(t, "a prefix of keys", "*100# *101*12345678#", "*200#", rated("prefixes: '*1'"))
	wantMatches(t, "a rate for any number", usa+" "+shortCodes, "", rated("directions: originating"))
	wantMatches(t, "a short code under called", "150 n:150", "1503", selected("150"))
}

type everyNumberPorted struct{ services.World }

func (everyNumberPorted) Ported(services.Number) (number.Digits, bool) { return "D1", true }

func TestPortabilityLooksUpHomeNumbersAndNoShortCodes(t *testing.T) {
	c := parsed(t, spainLengths+"services: [{name: s, key: 1, portability: {format: national, routing_prefixes: ['7150']}}]")
	wantMatches(t, "ported", "612345678 n:612345678", "116117 n:116117 n:7150612345678", func(called dialogue.Party) bool {
		_, note := c.Services[0].Logic.(services.Stateless).Answer(c.Numbering.Call(dialogue.Setup{Called: called}), everyNumberPorted{})
		return note == "ported to D1"
	})
}

type atNoon struct{ services.World }

func (atNoon) Now() time.Time { return time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC) }

func TestATollFreeShortCodeIsNotPassedOnAsInternational(t *testing.T) {
	c := parsed(t, ukLengths+"services: [{name: s, key: 1, toll_free: {flows: {f: {numbers: 116117, send_dialled: true, steps: {start: {connect: 441}}}}}}]")
	instruction, _ := c.Services[0].Logic.(services.Stateless).Answer(c.Numbering.Call(dialogue.Setup{Called: party("n:116117")}), atNoon{})
	if connect, ok := instruction.(dialogue.Connect); !ok || connect.Dialled != party("116117") {
		t.Errorf("got %+v", instruction)
	}
}

func TestAGlobalTitleMayEndWithAStar(t *testing.T) {
	c := parsed(t, ukPlain+"switches: [{name: a, global_titles: &l [&p '4477*', '33']}, {name: b, global_titles: *l}]\nemergency: *p\n"+anyService)
	for title, want := range map[string]string{"447700900001": "a", "33100": "a", "4478": ""} {
		if got := c.SwitchAt(1, title).Name; got != want {
			t.Errorf("%s is at %q, want %q", title, got, want)
		}
	}
	if c.Emergency[0] != "4477*" {
		t.Errorf("an alias has lost its star: %q", c.Emergency)
	}
}

func TestAStarThatMakesAPrefixNeedsLevelTwo(t *testing.T) {
	for _, test := range []struct{ source, key string }{
		{"special: [{name: x, numbers: ['*21*', '49900*']}]\n" + oneService("portability: {}"), "special.0.numbers.1"},
		{"special: [{name: x, numbers: ['+49900']}]\n" + oneService("portability: {}"), "special.0.numbers.0"},
		{"emergency: '11234*'\n" + oneService("portability: {}"), "emergency.0"},
		{"switches: [{name: a, global_titles: '44*'}]\n" + oneService("portability: {}"), "switches.0.global_titles"},
		{"switches: [{name: a, strip_prefixes: D1}]\n" + oneService("portability: {}"), "switches.0.strip_prefixes"},
		{oneService("portability: {}, called: '44*'"), "services.0.called"},
		{withRates("{name: r, free: true, prefixes: '44*'}"), "services.0.prepaid.tariffs.t.rates.0.prefixes.0"},
		{withRates("{name: r, free: true, numbers: '118*'}"), "services.0.prepaid.tariffs.t.rates.0.numbers.0"},
		{withRules("{area: '44*', then: x}"), "services.0.toll_free.flows.f.steps.start.choose.0.area"},
		{ukLengths + anyService, "numbering.national_lengths"},
		{withRates("{name: r, free: true, prefixes: '*21*', numbers: '*100#'}") + "special: [{name: x, numbers: ['*21*', '150*']}]", ""},
	} {
		if level, key := parsed(t, test.source).RequiredLevel(); key != test.key || (level == 2) != (test.key != "") {
			t.Errorf("got level %d for %q, want %q in\n%s", level, key, test.key, test.source)
		}
	}
}

func TestAProfileStripsARoutingPrefix(t *testing.T) {
	c := parsed(t, ukLengths+"emergency: '112'\nswitches: [{name: a, point_codes: 1, strip_prefixes: [d5, 'D59*', B1, '11']}]\n"+anyService)
	for received, want := range map[string]string{
		"n:D57700900123": "n:7700900123", "+D59447700900123": "+447700900123", "+44D597700900123": "+447700900123", "D5112": "112",
		"*1150": "150", "b1150": "150", "112": "112", "D5": "D5", "n:44D57700900": "n:44D57700900", "n:D47700900123": "n:D47700900123",
	} {
		if got := c.WithoutRoutingPrefix(party(received), c.SwitchAt(1, "")); got != party(want) {
			t.Errorf("%s became %+v, want %s", received, got, want)
		}
		if got := c.WithoutRoutingPrefix(party(received), c.SwitchAt(2, "")); got != party(received) {
			t.Errorf("%s became %+v at another SSP", received, got)
		}
	}
	routed := dialogue.Party{Digits: "D5800123456", Nature: number.NatureRoutingNational}
	if got := c.WithoutRoutingPrefix(routed, c.SwitchAt(1, "")); got != party("n:800123456") {
		t.Errorf("a routing number in national form became %+v", got)
	}
	if _, err := parse(ukPlain + "switches: [{name: a, strip_prefixes: G1}]\n" + anyService); err == nil || !strings.Contains(err.Error(), `catalog:2: strip_prefixes: "G1" is not`) {
		t.Errorf("got %v", err)
	}
}
