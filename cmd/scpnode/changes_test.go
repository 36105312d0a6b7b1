package main

import (
	"testing"
	"time"
)

func FuzzParseWhen(f *testing.F) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	known := map[string]time.Duration{"90m": 90 * time.Minute, "2d": 48 * time.Hour, "2030-01-02": 24 * time.Hour, "2030-01-01T02:00:00+01:00": time.Hour}
	for text := range known {
		f.Add(text)
	}
	f.Add("65535d")
	f.Add("-1h")
	f.Fuzz(func(t *testing.T, text string) {
		got, err := parseWhen(text, func(d time.Duration) time.Time {
			if d < 0 {
				t.Errorf("%q is a length of %v", text, d)
			}
			return now.Add(d)
		})
		if want, ok := known[text]; ok && (err != nil || got.Sub(now) != want) {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	})
}
