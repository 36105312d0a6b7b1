package prepaid_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/prepaid"
)

func TestABandKeepsEachDayOnce(t *testing.T) {
	band, err := yamlfile.Parse[prepaid.Band]("f", []byte("name: b\ndays: ["+strings.Repeat("sun, sat, ", 1000)+"mon]"))
	if err != nil {
		t.Fatal(err)
	}
	want := []services.Weekday{services.Weekday(time.Sunday), services.Weekday(time.Saturday), services.Weekday(time.Monday)}
	if days := band.Window.Days; !slices.Equal(days, want) {
		t.Errorf("pricing would read %d days at each edge, starting with %v", len(days), days[:min(len(days), 3)])
	}
}
