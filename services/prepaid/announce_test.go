package prepaid_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const announcementsYAML = tariffsYAML + `
low_balance: "2.00"
enquiry: "*100#"
announcements:
  low_balance: {messages: 1, parts: [balance, minutes_left], language: 7, required: false}
  no_credit: {messages: [2, 20]}
  barred: {messages: 3}
  suspended: {messages: 4}
  expired: {messages: 5}
  too_many_calls: {messages: 6}
  enquiry: {messages: 7, parts: balance}
  after_call: {messages: 8, parts: [cost, seconds_talked, balance]}
`

var announcing = must(parse(announcementsYAML))

func TestAnnouncements(t *testing.T) {
	const grant = "applyCharging(30s) continue"
	second := sim.Script{Talk: time.Second}
	for name, test := range map[string]struct {
		credit       string
		change       prepaid.Change
		script       sim.Script
		said         string
		ending       dialogue.Ending
		charge, note string
	}{
		"enough credit": {"2", prepaid.Change{}, second, grant, dialogue.CallerHungUp, "0.02", "uk"},
		"low balance": {
			"1.999", prepaid.Change{}, second, "playAnnouncement(1 price=00000199 integer=1 language=7) " + grant, dialogue.CallerHungUp, "0.02", "uk",
		},
		"the account's language": {
			"1", prepaid.Change{Language: new(uint32(9))}, second,
			"playAnnouncement(1 price=00000100 integer=0 language=9) " + grant, dialogue.CallerHungUp, "0.02", "uk",
		},
		"no credit": {"0", prepaid.Change{}, second, "playAnnouncement(2 20) releaseCall(31)", dialogue.NoCredit, "0", "uk"},
		"barred":    {"5", prepaid.Change{}, sim.Script{Called: "09098790001"}, "playAnnouncement(3) releaseCall(21)", dialogue.Barred, "0", "premium"},
		"suspended": {"5", prepaid.Change{State: prepaid.Suspended}, second, "playAnnouncement(4) releaseCall(21)", dialogue.Barred, "0", "account suspended"},
		"expired":   {"5", prepaid.Change{Expires: new(prepaid.Expiry(1))}, second, "playAnnouncement(5) releaseCall(21)", dialogue.Barred, "0", "account expired"},
		"enquiry, even when suspended": {
			"12.75", prepaid.Change{State: prepaid.Suspended}, sim.Script{Called: "*100#"},
			"playAnnouncement(7 price=00001275) releaseCall(16)", dialogue.Completed, "0", "balance enquiry",
		},
		"no enquiry when closed": {"5", prepaid.Change{State: prepaid.Closed}, sim.Script{Called: "*100#"}, "releaseCall(21)", dialogue.Barred, "0", "account closed"},
		"after the call": {
			"5", prepaid.Change{}, sim.Script{Talk: 10500 * time.Millisecond, HangUp: sim.Called},
			grant + " playAnnouncement(8 price=00000022 integer=11 price=00000478) releaseCall(16)", dialogue.CalledHungUp, "0.22", "uk",
		},
		"after a call that we timed": {
			"5", prepaid.Change{}, sim.Script{Variant: camel.INAPCS1, Talk: 40 * time.Second, HangUp: sim.Called},
			"continue playAnnouncement(8 price=00000080 integer=40 price=00000420) releaseCall(16)", dialogue.CalledHungUp, "0.80", "uk",
		},
		"a stranger is not told the balance": {
			"1", prepaid.Change{}, sim.Script{
				Direction: dialogue.Forwarded, Calling: number.Digits(bob), Redirecting: number.Digits(alice), Talk: time.Second, HangUp: sim.Called,
			}, grant + " releaseCall(16)", dialogue.CalledHungUp, "0.02", "uk",
		},
		"a stranger cannot enquire": {
			"5", prepaid.Change{}, sim.Script{Direction: dialogue.Forwarded, Calling: number.Digits(bob), Redirecting: number.Digits(alice), Called: "*100#"},
			"releaseCall(21)", dialogue.Barred, "0", "",
		},
		// CAP 1 can play nothing.
		"a warning that fails": {"1", prepaid.Change{}, sim.Script{Variant: camel.CAP1, Talk: time.Second}, "continue", dialogue.CallerHungUp, "0.02", "uk"},
		"a refusal that fails": {"0", prepaid.Change{}, sim.Script{Variant: camel.CAP1}, "releaseCall(31)", dialogue.NoCredit, "0", "uk"},
		"an enquiry that fails": {
			"1", prepaid.Change{}, sim.Script{Variant: camel.CAP1, Called: "*100#"}, "releaseCall(41)", dialogue.Failed, "0", "balance enquiry",
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, announcing, noon)
			w.open(alice, "payg", test.credit)
			test.change.Tariff = "payg"
			must(w.Set(ctx, alice, test.change))
			c := w.place(test.script)
			w.wantSaid(c, test.said)
			w.wantBill(c, test.ending, test.charge, test.note)
			if len(w.Rows) != 1 || w.account(alice).Calls != 0 {
				t.Errorf("the call left %d rows and %+v", len(w.Rows), w.account(alice))
			}
		})
	}
}

func TestARequiredWarningThatFailsEndsTheCall(t *testing.T) {
	w := newWorld(t, must(parse(strings.Replace(announcementsYAML, "required: false", "required: true", 1))), noon)
	w.open(alice, "flat", "1")
	w.wantBill(w.place(sim.Script{Variant: camel.CAP1, Talk: time.Second}), dialogue.Failed, "0", "")
}

func TestTheCapIsAnnounced(t *testing.T) {
	w := newWorld(t, announcing, noon)
	w.open(alice, "capped", "10")
	w.dial(sim.Script{Talk: time.Minute})
	w.dial(sim.Script{Talk: time.Minute})
	w.wantSaid(w.place(sim.Script{}), "playAnnouncement(6) releaseCall(17)")
}

func TestCreditIsCheckedAgainAfterTheWarning(t *testing.T) {
	w := newWorld(t, announcing, noon)
	w.open(alice, "flat", "1")
	call := services.Call{ID: 1, Direction: dialogue.Originating, Calling: alice, Called: bob}
	if _, plays := w.React(w.service, call, dialogue.Started{}).(dialogue.Play); !plays {
		t.Fatal("there was no warning")
	}
	must(w.Adjust(ctx, alice, "k", money("-1"), "nothing is reserved during the warning"))
	if play, _ := w.React(w.service, call, dialogue.Played{}).(dialogue.Play); !slices.Equal(play.Messages, []uint32{2, 20}) {
		t.Errorf("then came %+v, want the announcement of no credit", play)
	}
	if got := w.React(w.service, call, dialogue.Played{}); got != (dialogue.Release{Ending: dialogue.NoCredit}) {
		t.Errorf("last came %+v, want a release", got)
	}
}
