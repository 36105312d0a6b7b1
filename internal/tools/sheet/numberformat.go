package sheet

import (
	"archive/zip"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// numberFormat is what a cell's format adds to its number.
type numberFormat struct {
	date  bool // the number counts days
	width int  // that zeros fill at the left, as the format 000 shows 12 as 012
}

const (
	// significantDigits is a spreadsheet's precision. It stores 12.2 as 12.199999999999999.
	significantDigits = 15
	// maxDays is the year 9999, where a spreadsheet's dates end.
	maxDays = 2_958_466
	// maxPadding is more than any number or code needs.
	maxPadding = 32
)

// readFormats returns the format of each style.
func readFormats(styles *zip.File) (formats []numberFormat, err error) {
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	type list struct {
		Custom []format `xml:"numFmt"`
		Styles []format `xml:"xf"`
	}
	custom := map[int]numberFormat{}
	err = eachElement(styles, "numFmts", func(l list) {
		for _, f := range l.Custom {
			custom[f.ID] = parseFormat(f.Code)
		}
	})
	if err != nil {
		return nil, err
	}
	err = eachElement(styles, "cellXfs", func(l list) {
		for _, style := range l.Styles {
			f, ok := custom[style.ID]
			if !ok {
				f.date = isBuiltInDate(style.ID)
			}
			formats = append(formats, f)
		}
	})
	return formats, err
}

// isBuiltInDate covers the formats of dates and times that a workbook need not define, with the East Asian ones.
func isBuiltInDate(id int) bool {
	return id >= 14 && id <= 22 || id >= 27 && id <= 36 || id >= 50 && id <= 58
}

// formatLiteral matches the parts of a format that show no part of the value: text, colours, locales and padding.
var formatLiteral = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].`)

func parseFormat(code string) numberFormat {
	code, _, _ = strings.Cut(formatLiteral.ReplaceAllString(code, ""), ";")
	if digits := strings.NewReplacer(" ", "", "-", "").Replace(code); strings.Trim(digits, "0") == "" {
		return numberFormat{width: min(len(digits), maxPadding)}
	}
	return numberFormat{date: strings.ContainsAny(code, "dDyY")}
}

// show writes the value of a numeric cell so that it can be read in only one way. It returns what is not a number as it is.
func (f numberFormat) show(value string, dayZero time.Time) string {
	number, err := strconv.ParseFloat(value, 64)
	if err != nil || math.IsNaN(number) || math.Abs(number) >= math.Pow10(significantDigits) {
		return value
	}
	if f.date && number >= 1 && number < maxDays {
		seconds := int64(math.Round(number * 24 * 60 * 60))
		return time.Unix(dayZero.Unix()+seconds, 0).UTC().Format(time.DateTime)
	}
	number, _ = strconv.ParseFloat(strconv.FormatFloat(number, 'e', significantDigits-1, 64), 64) // its own output parses
	text := strconv.FormatFloat(number, 'f', -1, 64)
	switch {
	case isDigits(text):
		return strings.Repeat("0", max(0, f.width-len(text))) + text
	case oneGroup.MatchString(text):
		return text + "0" // 1.234 could be thousands
	}
	return text
}
