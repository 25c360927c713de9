package config

import (
	"io"
	"regexp"

	"github.com/pelletier/go-toml/v2"
)

// Text is shown only for keys that are known to be harmless, so a setting
// that is added later is hidden until someone decides otherwise.
var (
	textSetting     = regexp.MustCompile(`(?m)^(\s*)([a-z0-9_]+) = ['"\[].*$`)
	harmlessSetting = regexp.MustCompile(`^(data|time_zone|listen|type|port|device|bus|rtc|level|format|language|code_page|version|currency|.*_file|.*_percent|float_warning)$`)
)

// WriteRedacted writes the settings in force with every secret left out.
func (c *Config) WriteRedacted(w io.Writer) error {
	text, err := toml.Marshal(c)
	if err != nil {
		return err
	}
	_, err = w.Write(textSetting.ReplaceAllFunc(text, func(line []byte) []byte {
		parts := textSetting.FindSubmatch(line)
		if value := string(line[len(parts[1])+len(parts[2])+len(" = "):]); harmlessSetting.Match(parts[2]) || value == "''" || value == "[]" {
			return line
		}
		return []byte(string(parts[1]) + string(parts[2]) + " = '(hidden)'")
	}))
	return err
}
