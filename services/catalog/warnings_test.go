package catalog_test

import (
	"strings"
	"testing"

	"scpnode/services/catalog"
)

func TestAWarningNamesItsLineAndKeyAndSaysWhatToDo(t *testing.T) {
	service := func(kind string) string { return "services:\n- name: s\n  key: 1\n  " + kind + "\n" }
	rates := func(rates string) string { return service("prepaid: {tariffs: {v1.2: {rates: [\n" + rates + "]}}}") }
	flow := func(settings, number, start string) string {
		return service("toll_free: {" + settings + " flows: {f: {numbers: " + number + ", steps: {x: {release: busy},\nstart: {else: x, " + start + "}}}}}")
	}
	special := func(entry string) string {
		return "special:\n- {name: x, barred: true, numbers: [150,\n  '" + entry + "']}\n" + anyService
	}
	const tariff, steps = "6: services.0.prepaid.tariffs.v1.2.rates.", "6: services.0.toll_free.flows.f.steps.start."
	const setLengths, hunt = "set numbering.national_lengths", "hunt: [{to: 441}]"
	for _, test := range []struct{ source, where, advice string }{
		{string(catalog.Sample), "", ""},
		{"numbering: {country_code: '34'}\n" + anyService, "1: numbering", "set national_lengths"},
		{spainLengths + anyService, "", ""},

		{ukPlain + rates("{name: r, free: true, prefixes: [44, 1, '*1']}"), tariff + "0.prefixes.1", setLengths},
		{ukLengths + rates("{name: r, free: true, routing_numbers: 7000}"), tariff + "0", "after a portability stage"},
		{ukLengths + service("chain: [prepaid: {tariffs: {t: {rates: [{name: r, free: true, unless_ported: true}]}}}]"),
			"5: services.0.chain.0.prepaid.tariffs.t.rates.0", "after a portability stage"},
		{ukPlain + rates("{name: r, per_minute: 1, prefixes: [44, 447]}"), "", ""},
		{ukPlain + rates("{name: r, per_minute: 1, prefixes: [44, 353]}"), tariff + "0.prefixes.1", setLengths},
		{ukPlain + rates("{name: r, barred: true, prefixes: 449}"), tariff + "0.prefixes.0", setLengths},
		{ukPlain + service("prepaid: {tariffs: {t: {rate_table: deck}}}"), "5: services.0.prepaid.tariffs.t.rate_table", setLengths},
		{ukLengths + rates("{name: r, free: true, prefixes: [44, '1*'], numbers: [150, '118*', '*100#']}"), "", ""},
		{ukLengths + rates("{name: r, free: true, prefixes: 118}"), tariff + "0.prefixes.0", `write "118*" under numbers`},
		{ukLengths + rates("{name: r, free: true, numbers: '49900*'}"), tariff + "0.numbers.0", "move it to prefixes"},
		{ukLengths + rates("{name: a, free: true, prefixes: 44}, {name: b, free: true, prefixes: '44*', directions: forwarded}"), tariff + "1", `the rate "a"`},
		{spainLengths + rates("{name: r, free: true, numbers: 900123456}"), tariff + "0.numbers.0", "write 34900123456"},
		{ukPlain + service("portability: {}\n  called: 447"), "6: services.0.called.0", setLengths},
		{ukPlain + service("portability: {routing_prefixes: ['D5*']}"), "5: services.0.portability.routing_prefixes.0", `write "D5"`},

		{ukPlain + special("49900*"), "4: special.0.numbers.1", `write "+49900*"`},
		{ukLengths + special("49900*"), "4: special.0.numbers.1", `write "+49900*"`},
		{ukPlain + special("+49900*"), "4: special.0.numbers.1", setLengths},
		{ukLengths + special("+49900*"), "", ""},
		{ukPlain + special("*21*"), "4: special.0.numbers.1", "read as the key"},
		{ukPlain + special("49*00"), "4: special.0.numbers.1", "read as the key"},
		{ukPlain + "special: [{name: x, numbers: '150*'}]\n" + anyService, "2: special.0.numbers.0", "to make it a prefix"},
		{ukPlain + service("prepaid: {tariffs: {t: {free: true}}, enquiry: '150*', announcements: {enquiry: {messages: 1}}}"),
			"5: services.0.prepaid.enquiry.0", "to make it a prefix"},
		{ukPlain + special("*100#"), "", ""},
		{ukLengths + "emergency: '911*'\n" + anyService, "2: emergency.0", "list whole numbers"},

		{ukPlain + flow("", "441", "hunt: [{to: 441, ring: 10s}, {to: 442, ring: 40s}, {to: 443}]"), "", ""},
		{ukPlain + flow("", "441", "hunt: [{to: 441, ring: 9s}]"), steps + "hunt.0.ring", "write 10s to 40s"},
		{ukPlain + flow("", "441", "hunt: [{to: 441}, {to: 442, ring: 41s}]"), steps + "hunt.1.ring", "write 10s to 40s"},
		{ukPlain + flow("", "441", "choose: [{area: 1, then: x}]"), steps + "choose.0.area.0", setLengths},
		{ukPlain + flow("lists: {l: [441, '1*']},", "441", hunt), "5: services.0.toll_free.lists.l.1", setLengths},
		{spainLengths + flow("", "900123456", hunt), "5: services.0.toll_free.flows.f.numbers.0", "write 34900123456"},

		{ukPlain + flow("", "441", "menu: {messages: [1, 2, 3, 4, 5], keys: {1: x}}"), "", ""},
		{ukPlain + flow("", "441", "menu: {messages: [1, 2, 3, 4, 5], after_mistake: 6, keys: {1: x}}"), steps + "menu.messages", "at most 5"},
		{ukPlain + service("prepaid: {tariffs: {t: {free: true}}, announcements: {barred: {messages: [1, 2, 3, 4, 5, 6]}}}"),
			"5: services.0.prepaid.announcements.barred.messages", "at most 5"},
		{ukPlain + service("gateway: {realm: r, update_tx: 20s, late_answer: 20s}"), "5: services.0.gateway.update_tx", "Tccd"},
		{ukPlain + service("portability: {}\n  timers: {tssf: 20s, reset_timer: 59s}"), "", ""},
		{ukPlain + service("portability: {}\n  timers: {tssf: 21s}"), "6: services.0.timers.tssf", "the SSP's own Tssf"},
		{ukPlain + service("portability: {}\n  timers: {reset_timer: 1m}"), "6: services.0.timers.reset_timer", "write less"},
		{ukPlain + service("portability: {}\n  resource: {address: '4416329', correlation_in_address: true}"), "6: services.0.resource.address", "at most 6 digits"},
	} {
		warnings := parsed(t, test.source).Warnings()
		switch {
		case test.where == "" && len(warnings) == 0:
		case len(warnings) != 1 || !strings.HasPrefix(warnings[0].In("f"), "f:"+test.where+": ") || !strings.Contains(warnings[0].Message, test.advice):
			t.Errorf("got %+v, want %q with %q, in\n%s", warnings, test.where, test.advice, test.source)
		}
	}
}

func TestWarningsComeInTheOrderOfTheirLinesAndFollowAliases(t *testing.T) {
	c := parsed(t, ukPlain+"services: [{name: s, key: 1, portability: {}, called: 44}]\nspecial:\n- {name: a, numbers: &n [1,\n  '*1*']}\n- {name: b, numbers: *n}")
	var got []string
	for _, w := range c.Warnings() {
		where, _, _ := strings.Cut(w.In("f"), ": "+w.Message)
		got = append(got, where)
	}
	if want := "f:2: services.0.called.0, f:5: special.0.numbers.1, f:5: special.1.numbers.1"; strings.Join(got, ", ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestTheListOfWarningsHasALimit(t *testing.T) {
	warnings := parsed(t, ukPlain+anyService+"special: [{name: x, numbers: ["+each(250, 1000, "'%[1]d*'")+"]}]").Warnings()
	if len(warnings) != 100 || !strings.HasSuffix(warnings[99].Message, "(150 more warnings are not shown)") {
		t.Errorf("got %d warnings, and last %+v", len(warnings), warnings[len(warnings)-1])
	}
}
