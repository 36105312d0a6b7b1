package camel

import (
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"scpnode/stack/tcap"
)

// checkSalvage holds the promises of SalvageArgument for any input, given what DecodeArgument made of it.
func checkSalvage(t *testing.T, m message, parameter []byte, strict any, strictErr error) {
	t.Helper()
	if m.kind != tcap.Invoke {
		return
	}
	op, damage, err := SalvageArgument(m.variant, Opcode(m.code), parameter)
	switch {
	case strictErr == nil && (err != nil || len(damage) == 0 && !reflect.DeepEqual(op, strict)):
		t.Fatalf("%v %x is valid, and is salvaged as %+v, %v", m, parameter, op, err)
	case strictErr != nil && err == nil && len(damage) == 0:
		t.Fatalf("%v %x is salvaged in silence, though %v", m, parameter, strictErr)
	case err != nil && classOf(err) == "unclassified":
		t.Fatalf("%v %x: %v", m, parameter, err)
	case err == nil:
		DescribeArgument(m.variant, op)
		DescribeSkipped(m.variant, op.Opcode(), parameter)
	}
}

func sequenceOf(t *testing.T, members string) []byte {
	t.Helper()
	contents, err := hex.DecodeString(strings.ReplaceAll(members, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return append([]byte{0x30, byte(len(contents))}, contents...)
}

func TestSalvageDropsTheSmallestDamagedPart(t *testing.T) {
	const (
		key     = "800101 "
		calling = "8304 0413 4477 "
		imsi    = "9f3203 324451 "
		vlr     = "8103 914477 "
		called  = "9f3803 8111f2 "
	)
	for name, c := range map[string]struct{ damaged, sameAs, path string }{
		"a cell without its CHOICE": {key + "bf340e" + vlr + "8307 32f451 0001 0002" + called, key + "bf3405" + vlr + called, "locationInformation.cellIdOrLAI"},
		"a cell that is too short":  {key + "bf340a" + vlr + "a303 800132" + called, key + "bf3405" + vlr + called, "locationInformation.cellIdOrLAI.cellIdFixedLength"},
		"a cell of an unknown kind": {key + "bf340a" + vlr + "a303 850132" + called, key + "bf3405" + vlr + called, "locationInformation.cellIdOrLAI"},
		"a primitive container":     {key + "bf3408" + vlr + "840100" + called, key + "bf3405" + vlr + called, "locationInformation.extensionContainer"},
		"an age out of range":       {key + "bf340a 0203010000" + vlr + called, key + "bf3405" + vlr + called, "locationInformation.ageOfLocationInformation"},
		"broken BER inside":         {key + "bf3408" + vlr + "a37f00" + called, key + "bf3405" + vlr + called, "locationInformation.cellIdOrLAI"},
		"an unknown enumeration":    {key + "9c0163" + called, key + called, "eventTypeBCSM"},
		"twice, alike":              {key + calling + calling + called, key + calling + called, "callingPartyNumber"},
		"twice, unlike":             {key + calling + "8304 0413 4478" + calling + called, key + called, "callingPartyNumber"},
		"a length beyond the end":   {key + calling + "9f327f 324451" + called, key + calling + called, "iMSI"},
		"padding":                   {key + imsi + "0000", key + imsi, "iMSI"},
		"one extension of two":      {key + "af0e 3003020107 3007020108a1020500" + called, key + "af09 3007020108a1020500" + called, "extensions[0].value"},
	} {
		damaged := sequenceOf(t, c.damaged)
		want, err := DecodeArgument(CAP2, OpInitialDP, sequenceOf(t, c.sameAs))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		got, damage, err := SalvageArgument(CAP2, OpInitialDP, damaged)
		if err != nil || !reflect.DeepEqual(got, want) || len(damage) != 1 || damage[0].Path != "initialDP."+c.path {
			t.Errorf("%s: got %v%v, %v", name, DescribeArgument(CAP2, got), damage, err)
			continue
		}
		idp := got.(*InitialDP)
		if damage.Lost(&idp.CalledPartyBCDNumber) || damage.Lost(&idp.CallingPartyNumber) != (name == "twice, unlike") {
			t.Errorf("%s: the wrong fields are lost by %v", name, damage)
		}
		if _, err := DecodeArgument(CAP2, OpInitialDP, damaged); err == nil && name != "a cell of an unknown kind" {
			t.Errorf("%s: DecodeArgument takes it", name)
		}
	}
}

func TestANumberThatAWrongLengthMayHaveCutIsLost(t *testing.T) {
	for _, calling := range []string{"8303 0413 44 7777", "8307 0413 44 7777"} {
		op, damage, err := SalvageArgument(CAP2, OpInitialDP, sequenceOf(t, "800101"+calling+"9f3203 324451 9f3803 8111f2"))
		idp := op.(*InitialDP)
		if err != nil || !damage.Lost(&idp.CallingPartyNumber) || idp.CalledPartyBCDNumber == nil || idp.IMSI == "" {
			t.Errorf("%s: got %v%v, %v", calling, DescribeArgument(CAP2, op), damage, err)
		}
	}
}

func TestSalvageRefusesADamagedMandatoryFieldAndReadsOn(t *testing.T) {
	for key, class := range map[string]error{"": ErrMissing, "8000": ErrMistyped, "8001ff": ErrOutOfRange, "807f01": ErrMistyped, "800101 800102": ErrMistyped} {
		op, _, err := SalvageArgument(CAP2, OpInitialDP, sequenceOf(t, key+"9f3803 8111f2"))
		if called := op.(*InitialDP).CalledPartyBCDNumber; !errors.Is(err, class) || called == nil || called.Digits != "112" {
			t.Errorf("the key %q gives %v, and the number %v", key, err, called)
		}
	}
}

func TestADroppedFieldWithADefaultIsLost(t *testing.T) {
	op, damage, err := SalvageArgument(CAP2, OpEventReportBCSM, sequenceOf(t, "800109 830102 a403800107"))
	report := op.(*EventReportBCSM)
	lost := []bool{damage.Lost(&report.LegID), damage.Lost(&report.MessageType), damage.Lost(&report.SpecificInformation)}
	if err != nil || !slices.Equal(lost, []bool{true, true, false}) {
		t.Errorf("%v, %v: lost are %v", damage, err, lost)
	}
}
