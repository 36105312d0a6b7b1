package script

import (
	"fmt"
	"testing"

	"scpnode/dialogue"
	"scpnode/services"
)

func TestTheCheckerFindsFaults(t *testing.T) {
	for line, message := range map[string]string{
		`if True`:                   "",
		`conect("1")`:               "undefined: conect",
		`connect(call.caled)`:       `a call has no attribute "caled"; did you mean "called"?`,
		`f = lambda: call.nonsense`: `a call has no attribute "nonsense"`,
		`collect(1, digit=4)`:       `collect: unknown argument "digit"; it takes message, digits,`,
		`collect(1, 2, digits=4)`:   "collect: digits is given twice",
		`connect()`:                 "connect: the argument number is missing",
		`forget("a", "b")`:          "forget: too many arguments",
		`release("bared")`:          `release: the cause "bared" is neither`,
		`now("Europe/Lundon")`:      "is not a time zone",
		`lookup("my table", "1")`:   "is not a table's name",
		`http_get("https://crm")`:   "an HTTP service's name",
	} {
		_, err := (&Settings{Source: mainOf(`pass`, line)}).Check()
		wantIn(t, fmt.Sprint(err), "line 3: ")
		wantIn(t, fmt.Sprint(err), message)
	}
}

func TestTheCheckerPassesWhatItCannotSee(t *testing.T) {
	for _, lines := range [][]string{
		{`call = "text"`, `call.upper()`},
		{`[call.upper() for call in ["a"]]`},
		{`connect = lambda a, b, c, d: 0`, `connect(1, 2, 3, 4)`},
		{`connect(*["2001"])`},
	} {
		want(t, newRig(t, lines...).once(), "")
	}
}

func TestTheCheckerWarnsOfSecretsInCollect(t *testing.T) {
	for line, warns := range map[string]bool{
		`pin = collect(1, 4)`:                         true,
		`userPIN = int(collect(1, 4))`:                true,
		`password = collect(1, 4)`:                    true,
		`ok = collect(1, 4) == lookup("t", 1)["pin"]`: true,
		`def ask_pin(): return collect(1, 4)`:         true,
		`mapping = collect(1)`:                        false,
		`ping = collect(1)`:                           false,
		`pin = "a"`:                                   false,
	} {
		var keys []string
		newRig(t, line).settings.Warn(uk, func(key, _ string) { keys = append(keys, key) })
		if (fmt.Sprint(keys) == "[source.2]") != warns {
			t.Errorf("%s has the warnings %v", line, keys)
		}
	}
}

func TestTablesWithLiteralNamesAreListed(t *testing.T) {
	r := newRig(t, `lookup("a", "1")`, `lookup_prefix(key="1", table="b")`, `lookup("a", "2")`, `lookup(call.called, "1")`)
	want(t, r.settings.TableUses(), []services.TableUse{{Table: "a", Setting: "source.2"}, {Table: "b", Setting: "source.3"}})
}

func TestAScriptNeedsThePartsOfADamagedCallThatItReads(t *testing.T) {
	for line, needed := range map[string]bool{`connect("2001")`: false, `note(call.calling)`: true, `note(call.initial_dp)`: true} {
		service := newRig(t, line).settings.Build(uk).(services.Tolerant)
		want(t, service.Needs(services.Call{Direction: dialogue.Terminating})&dialogue.PartCalling != 0, needed)
	}
}

// FuzzScript checks that any script which passes the checker ends its call in good order.
func FuzzScript(f *testing.F) {
	for _, seed := range []string{`connect(collect(1, 4))`, `note(http_get("a").json)`, `pin = attempt(call.called, ring=5)`, `for x in call.initial_dp: count(x)`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		if _, err := (&Settings{Source: mainOf(body)}).Check(); err != nil {
			return
		}
		r := newRig(t, body)
		r.start()
		r.keys("2001")
		r.hear(services.Wake, nil)
		r.tell(dialogue.Unanswered{Ending: dialogue.Busy})
		r.tell(dialogue.Answered{})
		r.end()
	})
}
