-- A large table, read from its Parquet files. A client that opens one warehouse and attaches another would
-- find the first one's files under the second one's names, so the folder must prove whose it is.
select *
from ({rows})
where (
    select case
        when bool_or(contains(content, {home})) then true
        else error('Say where this warehouse lies: set variable warehouse = ''FOLDER''')
    end
    from read_text({folder} || 'receipts/catalogue.json')
)
