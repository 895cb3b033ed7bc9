"""Tables as people save them: delimited text, workbooks and Parquet, as streams of Arrow chunks."""
