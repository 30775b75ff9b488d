"""The five papers. Each file is one paper's recipe, over the stages in `estimate` and `training`.

multigram      Deligne and Bimbot 1995      independent phrases
hierarchical   Zitouni 1998                 phrases of phrases
xgram          Bonafonte and Mariño 1996    histories as long as is useful
bimultigram    Deligne and Sagisaka 1998    phrases that depend on the phrases before, and their classes
varigram       Niesler and Woodland 1996    word categories with histories of any length

The folders hold what these share (`training`), and the recipes that build on them (`combining`, `g2p`).
"""
