package script

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/servicetest"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func extensions(msisdn string) servicetest.Tables {
	return servicetest.Tables{"extensions": {{"extension", "msisdn"}, {"2001", msisdn}}}
}

func TestAScriptThatDoesNotWaitCostsOneFactAndNoRow(t *testing.T) {
	r := newRig(t, `connect(lookup("extensions", 2001)["msisdn"])`, `fail("not reached")`)
	r.Tables = extensions(other)
	r.want(r.start(), connectTo(other))
	want(t, len(r.Rows), 0)
	r.tell(dialogue.Answered{})
	r.end()
	want(t, len(r.Facts), 1)
	want(t, r.trace(), "line 2: lookup extensions 2001 found a row; line 2: connect "+other)
}

func TestARunningScriptKeepsWhatItHasRead(t *testing.T) {
	r := newRig(t,
		`before = (lookup("extensions", "2001"), now("Europe/London").time, random(1 << 30), recall("v"), count("calls"), call.cell)`,
		`note(before[2])`, `remember("v", "new")`, `play(1)`, `play(2)`,
		`note(before)`, `note(lookup("extensions", "2001")["msisdn"])`, `note(count("calls", 0))`)
	r.Tables = extensions(callee)
	r.idp.LocationInformation = &camel.LocationInformation{Cell: &number.CellGlobalID{MCC: "234", MNC: "15", LAC: 7, CI: 9}}
	r.start()
	r.Tables, r.Time = extensions(other), midday.Add(time.Hour)
	r.tell(dialogue.Played{})
	r.want(r.tell(dialogue.Played{}), dialogue.Connect{})
	notes := strings.Split(r.end(), "; ")
	before := fmt.Sprintf(`({"extension": "2001", "msisdn": "%s"}, "13:00", %s, None, 1, "234-15-7-9")`, callee, notes[0])
	want(t, notes[1:], []string{before, other, "1"})
	want(t, strings.Count(r.trace(), "remember"), 1)
}

func TestAttempts(t *testing.T) {
	for ending, outcome := range map[dialogue.Ending]string{dialogue.Busy: "busy", dialogue.NoAnswer: "no_answer", dialogue.NoRoute: "no_route"} {
		r := newRig(t, `note(attempt("`+callee+`", ring=20))`, `note(attempt("`+other+`"))`, `count("answered")`)
		first := attemptOf(callee)
		first.RingFor = 20 * time.Second
		r.want(r.start(), first)
		r.want(r.tell(dialogue.Unanswered{Ending: ending}), attemptOf(other))
		r.want(r.tell(dialogue.Answered{}), nil)
		want(t, r.end(), outcome+"; answered")
		wantIn(t, r.trace(), "line 4: count answered is 1")
	}
}

func TestWhatFollowsAFailedAttempt(t *testing.T) {
	for line, wanted := range map[string]dialogue.Instruction{
		`return`:           dialogue.Continue{},
		`proceed()`:        connectTo(callee),
		`attempt()`:        attemptOf(callee),
		`release(outcome)`: dialogue.Release{Ending: dialogue.Busy},
		`1 // 0`:           dialogue.Continue{},
	} {
		r := newRig(t, `outcome = attempt("`+other+`")`, line)
		r.Fallback = dialogue.Connect{}
		r.start()
		r.want(r.tell(dialogue.Unanswered{Ending: dialogue.Busy}), wanted)
	}
}

func TestLastInstructions(t *testing.T) {
	shown := &dialogue.Numbers{Calling: &number.CallingParty{
		Digits: "2001", Nature: number.NatureUnknown, Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided,
	}}
	for line, wanted := range map[string]dialogue.Instruction{
		`pass`:                    dialogue.Connect{},
		`proceed(furnish="a")`:    dialogue.Connect{Furnish: dialogue.Furnish{Data: "a"}},
		`proceed(caller="2001")`:  dialogue.Connect{To: services.Number(callee).Party(), Numbers: shown},
		`attempt()`:               dialogue.Connect{Watch: dialogue.UntilAnswer},
		`release(21)`:             dialogue.Release{Cause: 21},
		`release()`:               dialogue.Release{},
		`release(cause="barred")`: dialogue.Release{Ending: dialogue.Barred},
	} {
		r := newRig(t, line)
		r.want(r.start(), wanted)
	}
}

func TestNothingAScriptDoesAfterTheAnswerCutsTheCall(t *testing.T) {
	for _, line := range []string{`play(1)`, `attempt("2001")`, `connect("2001")`, `release(16)`, `http_get("crm")`, `1 // 0`} {
		r := newRig(t, `attempt()`, line)
		r.start()
		r.want(r.tell(dialogue.Answered{}), nil)
		wantIn(t, r.end(), "failed: line 3: ")
		want(t, len(r.Requests), 0)
	}
}

func TestAScriptRunsOnlyForTheEventThatItWaitsFor(t *testing.T) {
	r := newRig(t, `note("asked")`, `collect(1)`, `note("never")`)
	r.start()
	for _, event := range []dialogue.Event{dialogue.Answered{}, dialogue.Informed{}, dialogue.Used{}, dialogue.PeriodOver{}} {
		r.want(r.tell(event), nil)
	}
	r.want(r.hear(services.Wake, nil), nil)
	want(t, len(r.Facts), 1)
	want(t, r.end(), "asked")
	wantIn(t, r.trace(), "the call ended while the script waited")
}

func TestAFailedRunLeavesOnlyWhatEarlierRunsDid(t *testing.T) {
	r := newRig(t, `count("n")`, `note("first")`, `play(1)`, `count("n")`, `note("second")`, `{}["x"]`)
	r.start()
	r.want(r.tell(dialogue.Played{}), fallback)
	const failure = `failed: line 7: key "x" not in dict`
	want(t, r.end(), "first; "+failure)
	wantIn(t, r.trace(), failure)
	wantIn(t, fmt.Sprint(r.Warnings), `service "vpn", call 1: `+failure)
	r.load(`note(recall("n"))`)
	want(t, r.once(), "1")
}

func TestMisusesAndLimitsGiveTheFallback(t *testing.T) {
	for line, message := range map[string]string{
		`connect("call me")`:                           `connect: number: "call me" is not a telephone number`,
		`connect(None)`:                                "number must be a string, and not NoneType",
		`connect("")`:                                  "is not a telephone number",
		`connect("2001", furnish="x" * 161)`:           "furnish has at most 160 bytes",
		`release(128)`:                                 "cause must be from 1 to 127",
		`release("bar" + "ed")`:                        `the cause "bared" is neither`,
		`attempt("2001", ring=2048)`:                   "ring must be from 1 to 2047",
		`play([])`:                                     "message must list 1 to 16",
		`play(-1)`:                                     "message must be from 0",
		`play(1, interval=1)`:                          "needs a repeat",
		`play([1, 2], say=[1])`:                        "one recording",
		`play(1, say=["words"])`:                       "say takes",
		`play(1, **{"volume": 2})`:                     `unknown argument "volume"`,
		`collect(1, digits=30, end_key="#")`:           "digits must be from 1 to 29",
		`collect(1, digits=2, min_digits=3)`:           "min_digits must be from 1 to 2",
		`collect(1, end_key="12")`:                     "end_key must be one digit",
		`check_pin(1, "4711")`:                         "this is not the hash of a PIN",
		`now("Mars/" + "Olympus")`:                     "is not a time zone",
		`random(0)`:                                    "below must be from 1",
		`remember("a", [])`:                            "only a string, an int or a bool",
		`remember("a", "x" * 257)`:                     "at most 256 bytes",
		`remember("a" * 65, 1)`:                        "name must have 1 to 64 bytes",
		`remember("a", 1, seconds=40000000)`:           "seconds must be from 1 to 31622400",
		`remember("a", "x"); count("a")`:               "is not an int",
		`remember("a", (1 << 63) - 1); count("a")`:     "has overflowed",
		`[count(str(i)) for i in range(33)]`:           "at most 32 stored values",
		`[note("x" * 100) for i in range(3)]`:          "at most 256 bytes in all",
		`[recall("a") for i in range(501)]`:            "at most 500 results",
		`[lookup("wide", "1") for i in range(40)]`:     "at most 32 KiB",
		`[print("x" * 200) for i in range(100000000)]`: "",
	} {
		t.Run(line, func(t *testing.T) {
			r := newRig(t, line)
			r.Tables = servicetest.Tables{"wide": {{"key", "text"}, {"1", strings.Repeat("x", 1000)}}}
			r.want(r.start(), fallback)
			note := r.end()
			wantIn(t, note, "failed: line 2: ")
			wantIn(t, note, message)
			if _, stored := r.Rows[storeKey(caller)]; stored || len(r.trace()) > 2*maxTraceBytes {
				t.Errorf("the run has left values (%v), or a trace of %d bytes", stored, len(r.trace()))
			}
		})
	}
}

func TestAScriptCannotWaitForEver(t *testing.T) {
	r := newRig(t, `while True:`, `  play(1)`)
	instruction := r.start()
	for range maxWaits {
		r.want(instruction, dialogue.Play{Messages: []uint32{1}})
		instruction = r.tell(dialogue.Played{})
	}
	r.want(instruction, fallback)
	want(t, r.end(), "failed: line 3: play: a script may wait at most 50 times in a call")
}

func TestNumbersAreReadAsPeopleWriteThem(t *testing.T) {
	withLengths := uk
	withLengths.NationalLengths = &[]int{10}
	russia := services.Numbering{CountryCode: "7", NationalPrefix: "8", InternationalPrefix: "810"}
	short := func(digits number.Digits) dialogue.Instruction {
		return dialogue.Connect{To: dialogue.Party{Digits: digits, Nature: number.NatureUnknown}}
	}
	for _, test := range []struct {
		numbering services.Numbering
		argument  string
		wanted    dialogue.Instruction
	}{
		{uk, `"+44 20 7946 0002"`, connectTo(other)},
		{uk, `"020 7946 0002"`, connectTo(other)},
		{uk, `"00442079460002"`, connectTo(other)},
		{uk, other, connectTo(other)},
		{uk, `"901"`, short("901")},
		{uk, `"*21*02079460002#"`, short("*21*02079460002#")},
		{uk, `"4420794600021234"`, fallback},
		{uk, `"+02079460002"`, fallback},
		{uk, `"+*21#"`, fallback},
		{uk, `-2001`, fallback},
		{withLengths, `"2079460002"`, connectTo(other)},
		{withLengths, `"+6561234568"`, connectTo("6561234568")},
		{withLengths, `call.called`, connectTo("6561234567")},
		{russia, `"8613800138000"`, connectTo("8613800138000")},
		{russia, `"810442079460002"`, connectTo(other)},
	} {
		t.Run(test.argument, func(t *testing.T) {
			r := newRig(t, "connect("+test.argument+")")
			r.numbering, r.idp.CalledPartyNumber.Digits = test.numbering, "6561234567"
			r.want(r.start(), test.wanted)
		})
	}
	want(t, newRig(t, `note([international(n) for n in ("02079460002", "", "x", None)])`).once(), `["`+other+`", None, None, None]`)
}

func TestACallHasTheWholeInitialDPAtEveryEvent(t *testing.T) {
	r := newRig(t,
		`def read():`, `  return [getattr(call, name) for name in dir(call)]`,
		`remember("first", hash(str(read())))`, `play(1)`, `idp = call.initial_dp`,
		`note([recall("first") == hash(str(read())), call.calling, call.direction, call.withheld, call.cug_index, call.lac, call.imsi])`,
		`note([idp["serviceKey"], idp["callingPartyNumber"]["digits"], idp["cug-OutgoingAccess"], idp["highLayerCompatibility"], idp.get("cause")])`)
	r.idp.CallingPartyNumber.Presentation = number.PresentationRestricted
	r.idp.CUGIndex, r.idp.CUGOutgoingAccess, r.idp.IMSI = new(uint16(3)), true, "234150000000001"
	r.idp.HighLayerCompatibility = []byte{0x91, 0x81}
	r.start()
	r.tell(dialogue.Played{})
	want(t, r.end(), `[True, "`+caller+`", "originating", True, 3, None, "234150000000001"]; [6, "`+caller+`", True, "9181", None]`)
}

func TestStoredValuesBelongToTheSubscriberAndExpire(t *testing.T) {
	r := newRig(t, `note([count("calls", seconds=60), recall("last", "none")])`, `remember("last", call.called, seconds=100)`)
	for _, step := range []struct {
		after time.Duration
		note  string
	}{{0, `[1, "none"]`}, {59 * time.Second, `[2, "` + callee + `"]`}, {time.Second, `[1, "` + callee + `"]`}, {100 * time.Second, `[1, "none"]`}} {
		r.Time = r.Time.Add(step.after)
		want(t, r.once(), step.note)
	}
	r.idp.CallingPartyNumber.Digits = other
	want(t, r.once(), `[1, "none"]`)

	r.load(`forget("calls")`, `forget("last")`, `forget("absent")`)
	r.once()
	if _, left := r.Rows[storeKey(other)]; left {
		t.Error("a subscriber with no values still has a row")
	}

	r.load(`count("calls")`)
	r.idp.CallingPartyNumber = nil
	wantIn(t, r.once(), "the call has no subscriber's number")
}

func TestTablesTimeAndRandomNumbers(t *testing.T) {
	r := newRig(t, `t = now("Asia/Kolkata")`, `note([t.date, t.time, t.weekday, t.hour, t.unix == now().unix])`,
		`note([lookup_prefix("areas", call.called)["name"], lookup("areas", call.called), lookup("absent", "1")])`)
	r.Tables = servicetest.Tables{"areas": {{"prefix", "name"}, {"44", "UK"}, {"4420", "London"}}}
	want(t, r.once(), `["2030-07-01", "17:30", "mon", 17, True]; ["London", None, None]`)

	r.load(`note([random(3), random(3), random(1000000, seed=call.calling)])`)
	seen := map[string]bool{}
	for range 200 {
		seen[r.once()] = true
	}
	want(t, len(seen), 9)
}
