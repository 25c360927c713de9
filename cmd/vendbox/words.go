package main

import (
	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/words"
)

func (a *app) wordsCommand() *cobra.Command {
	var wanted config.Panel
	cmd := &cobra.Command{
		Use: "words [FILE]", Short: "Print the text of every screen and slip, or check your own", Args: cobra.MaximumNArgs(1),
		Long: `Words prints the catalogue of buyer-facing text as a file to edit and to name as
words_file under [panel]. Given such a file, it checks it as the box will, and
prints the catalogue that results. It needs no store.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				wanted.WordsFile = args[0]
			}
			catalogue, err := box.Words(wanted)
			if err != nil {
				return err
			}
			text, err := catalogue.TOML()
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&wanted.Language, "language", words.English, "the built-in language, by its `CODE`")
	choices(cmd, "language", words.Languages()...)
	return cmd
}
