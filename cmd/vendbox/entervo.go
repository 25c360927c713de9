package main

import "github.com/spf13/cobra"

func (a *app) entervoCommand() *cobra.Command { return group("entervo", "") }
