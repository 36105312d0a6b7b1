package services

import (
	"encoding/json"
	"math/big"
	"strings"
	"testing"
)

// wantError checks that an error has some text, or that there is none if the text is empty.
func wantError(t *testing.T, input any, err error, text string) {
	t.Helper()
	if (err == nil) != (text == "") || err != nil && !strings.Contains(err.Error(), text) {
		t.Errorf("%+v: got the error %v, want %q", input, err, text)
	}
}

func TestMoneyIsReadAndWritten(t *testing.T) {
	for _, test := range []struct {
		text    string
		money   Money
		written string
	}{
		{"0", 0, "0.00"}, {"-0", 0, "0.00"}, {"9.7", 9_700_000, "9.70"}, {"010.125", 10_125_000, "10.125"},
		{"-0.000001", -1, "-0.000001"}, {"1.2500000000", 1_250_000, "1.25"}, {"100000000000", MaxMoney, "100000000000.00"},
	} {
		if got, err := ParseMoney(test.text); err != nil || got != test.money || got.String() != test.written {
			t.Errorf("%q is read as %d, %v and written as %v; want %+v", test.text, got, err, got, test)
		}
	}
}

func TestWrongMoneyIsRefused(t *testing.T) {
	for want, texts := range map[string][]string{
		"is not an amount":           {"", "-", ".5", "5.", "+5", "--5", " 5", "1,5", "1e3", "0x10", "NaN", "1.2.3", "1_000", "٣"},
		"more than 6 decimal places": {"0.0000001"},
		"over the limit":             {"100000000000.000001", "-100000000001", "9223372036854775808", "18446744073709.551617"},
	} {
		for _, text := range texts {
			_, err := ParseMoney(text)
			wantError(t, text, err, want)
		}
	}
}

func TestMoneyIsAStringInJSON(t *testing.T) {
	var m Money
	if err := json.Unmarshal([]byte(`"0.30"`), &m); err != nil || m != 300_000 {
		t.Errorf("read %d, %v", m, err)
	}
	if text, err := json.Marshal(m); err != nil || string(text) != `"0.30"` {
		t.Errorf("wrote %s, %v", text, err)
	}
	wantError(t, 0.3, json.Unmarshal([]byte(`0.3`), &m), "cannot unmarshal number")
}

// Package big judges what is read.
func FuzzParseMoney(f *testing.F) {
	for _, seed := range []string{"9.70", "-0.000001", "100000000000", "9223372036854.775808", "1e3"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		m, err := ParseMoney(text)
		if err != nil {
			return
		}
		if want, ok := new(big.Rat).SetString(text); !ok || want.Cmp(big.NewRat(int64(m), int64(Unit))) != 0 || max(m, -m) > MaxMoney {
			t.Errorf("%q is read as %d", text, m)
		}
		if again, err := ParseMoney(m.String()); err != nil || again != m {
			t.Errorf("%d is written as %v, which is read as %d, %v", m, m, again, err)
		}
	})
}
